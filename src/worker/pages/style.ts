import { BASE_STYLE, CARD_STYLE } from "../../core/look.ts";

/** The style of all pages. They inline it, and their content security policy admits it by its hash. */
export const STYLE: string = `${BASE_STYLE}${CARD_STYLE}
ol{margin:.5rem 0;padding-left:1.4rem}
li+li{margin-top:.25rem}
[hidden]{display:none!important}
a{color:var(--accent)}
code{font:.85em ui-monospace,monospace}
.soft{color:var(--soft)}
.buttons{display:flex;flex-wrap:wrap;gap:0 .75rem}
.problem{color:var(--bad);font-weight:600}
label{display:block;margin-top:1rem;font-weight:600}
input,select{min-height:44px;font:inherit;color:inherit;background:var(--page);border:1px solid var(--soft);border-radius:8px;padding:.5rem .7rem}
label+input,label+select{width:100%;margin-top:.25rem}
.pin{font:1.6rem ui-monospace,monospace;letter-spacing:.35em;text-align:center}
button,.button{display:inline-flex;align-items:center;justify-content:center;min-height:44px;min-width:44px;margin-top:1rem;padding:.55rem 1.1rem;border:0;border-radius:8px;cursor:pointer;
background:var(--accent);color:var(--on-accent);font:inherit;font-weight:600;text-decoration:none}
.secondary{background:none;color:var(--accent);box-shadow:inset 0 0 0 1px var(--soft)}
`;
