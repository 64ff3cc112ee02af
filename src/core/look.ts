// What the gateway's pages and the inspector have in common.

export const BASE_STYLE: string = `
:root{color-scheme:light dark;--page:#f3f5f8;--card:#fff;--text:#17202b;--soft:#566273;--line:#d9dfe7;
--accent:#0b62c4;--on-accent:#fff;--good:#11723c;--bad:#b3261e}
@media(prefers-color-scheme:dark){:root{--page:#0e1319;--card:#171e27;--text:#e7ecf2;--soft:#9aa7b7;--line:#2c3744;
--accent:#6db1ff;--on-accent:#08192c;--good:#62d292;--bad:#ff9088}}
*{box-sizing:border-box}
body{margin:0;background:var(--page);color:var(--text);font:16px/1.5 system-ui,sans-serif;overflow-wrap:anywhere}
:focus-visible{outline:3px solid var(--accent);outline-offset:2px}`;

/** A page that is one card in the middle of the window. */
export const CARD_STYLE: string = `
.centred{min-height:100vh;display:grid;place-items:center;padding:1rem}
.card{width:100%;max-width:28rem;padding:2rem;background:var(--card);border:1px solid var(--line);border-radius:14px}
.logo{width:2.25rem;height:2.25rem;color:var(--accent);flex:none}
h1{margin:.75rem 0 .5rem;font-size:1.4rem;line-height:1.25}
p{margin:.5rem 0}
.details{margin:1.5rem 0 -1rem;border-top:1px solid var(--line);color:var(--soft);font-size:.875rem}
.details p:last-child{margin-bottom:1rem}
summary{min-height:44px;padding:.72rem 0;cursor:pointer}`;

export const LOGO_SVG: string = `<svg class="logo" viewBox="0 0 32 32" aria-hidden="true">
<circle cx="16" cy="16" r="13.5" fill="none" stroke="currentColor" stroke-width="3"/>
<path d="M7.6 17.5c2.8-2.4 5.6-2.4 8.4 0s5.6 2.4 8.4 0a8.5 8.5 0 0 1-16.8 0z" fill="currentColor"/></svg>`;
