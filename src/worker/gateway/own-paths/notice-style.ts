/** For a shadow root in an app's page. Sizes are in pixels, since `rem` is the app's to set. */
export const NOTICE_STYLE: string = `
:host{all:initial!important;display:contents!important}
div{--card:#fff;--text:#17202b;--soft:#566273;--accent:#0b62c4;--on-accent:#fff;
position:fixed;inset:auto 12px 12px auto;z-index:2147483647;box-sizing:border-box;width:min(420px,100% - 24px);
max-height:60%;overflow:auto;margin:0;padding:14px 16px;border:1px solid var(--soft);border-radius:12px;
background:var(--card);color:var(--text);box-shadow:0 4px 24px #0005;font:15px/1.4 system-ui,sans-serif;direction:ltr}
@media(prefers-color-scheme:dark){div{--card:#171e27;--text:#e7ecf2;--soft:#9aa7b7;--accent:#6db1ff;--on-accent:#08192c}}
@media print{div{display:none}}
p{margin:0 0 8px}
p:first-child{font-size:17px;font-weight:600}
p:last-of-type{color:var(--soft)}
a,button{display:inline-block;box-sizing:border-box;margin:4px 8px 0 0;padding:0 16px;border:1px solid var(--accent);
border-radius:8px;background:none;color:var(--accent);font:inherit;font-weight:600;line-height:42px;cursor:pointer}
a{background:var(--accent);color:var(--on-accent);text-decoration:none}
:focus-visible{outline:3px solid var(--accent);outline-offset:2px}`;
