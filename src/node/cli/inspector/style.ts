import { BASE_STYLE } from "../../../core/look.ts";

const FRAME = `
[hidden]{display:none!important}
body{font-size:14px;height:100dvh;min-height:30rem;display:flex;flex-direction:column;--mono:ui-monospace,Menlo,Consolas,monospace}
header{display:flex;flex-wrap:wrap;align-items:center;gap:0 .6rem;padding:.75rem 1rem 0}
header .logo{width:1.6rem;height:1.6rem;color:var(--accent)}
h1{margin:0 auto 0 0;font-size:1rem}
h2{margin:0;font-size:1rem}
h2 .soft{margin-left:.3rem;font-size:.85rem}
p{margin:0}
main{flex:1;min-height:0;display:grid;grid-template:minmax(0,1fr)/repeat(2,minmax(0,1fr));gap:.75rem;padding:.75rem 1rem 1rem}
.card{background:var(--card);border:1px solid var(--line);border-radius:12px}
.scrolls{min-height:0;overflow:auto;overflow-anchor:none}
.empty{padding:2.5rem 1rem;text-align:center;color:var(--soft)}
.empty:empty{padding:0}
.soft{color:var(--soft);font-weight:400}
.good{color:var(--good)}
.bad{color:var(--bad)}
pre{margin:0;padding:.6rem .75rem;border-radius:8px;background:var(--page);white-space:pre-wrap;font:12.5px/1.55 var(--mono)}
mark{padding:0 .15rem;border-radius:4px;background:var(--line);color:var(--text)}`;

const CONTROLS = `
button,input[type=search]{min-height:44px;padding:0 .85rem;border:1px solid var(--line);border-radius:8px;background:var(--card);color:inherit;font:inherit}
input[type=search]{flex:1;min-width:0;border-color:var(--soft)}
::placeholder{color:var(--soft)}
button{color:var(--accent);font-weight:500;cursor:pointer}
button:hover{border-color:var(--accent)}
.primary{border-color:var(--accent);background:var(--accent);color:var(--on-accent)}
label{display:flex;align-items:center;gap:.4rem;min-height:44px;cursor:pointer}
input[type=checkbox]{width:1.1rem;height:1.1rem;margin:0;accent-color:var(--accent)}
summary{min-height:44px;cursor:pointer}
.buttons{display:flex;flex-wrap:wrap;gap:.5rem;margin-top:.75rem}`;

const LISTS = `
#lists{display:flex;flex-direction:column;gap:.75rem}
#lists .card{display:flex;flex-direction:column;overflow:hidden}
#lists h2{padding:.7rem 1rem .5rem}
#lists :is(.row,summary):focus-visible{outline-offset:-3px}
#problems{flex:none;max-height:42%}
#traffic{flex:1}
#requests{flex:1}
#dropped{padding:.5rem 1rem;border-top:1px solid var(--line);font-size:.8rem}
.filters{display:flex;gap:.9rem;padding:0 1rem .7rem}
.row{display:grid;grid-template-columns:2rem 3.8rem minmax(0,1fr) auto;align-items:center;gap:0 .5rem;width:100%;padding:.35rem 1rem;
border:0;border-top:1px solid var(--line);border-radius:0;color:inherit;font-weight:400;text-align:left}
.row:hover,.row[aria-current=true]{border-color:var(--line);background:var(--page)}
.row[aria-current=true]{box-shadow:inset 3px 0 var(--accent)}
.method{overflow:hidden;text-overflow:ellipsis;white-space:nowrap;font-size:.8rem;font-weight:600}
.path,.message{display:-webkit-box;-webkit-box-orient:vertical;-webkit-line-clamp:2;overflow:hidden;font:13px/1.5 var(--mono)}
.when{font-size:.8rem;font-variant-numeric:tabular-nums}
.problem{border-top:1px solid var(--line)}
.problem summary{position:relative;display:block;padding:.5rem 1rem .5rem 2.1rem}
.problem summary::-webkit-details-marker{display:none}
.problem summary::before{content:"";position:absolute;top:.95rem;left:1rem;width:.45rem;height:.45rem;border:solid var(--soft);border-width:0 2px 2px 0;rotate:-45deg}
.problem[open] summary::before{rotate:45deg}
.problem[open] .message{display:block;white-space:pre-wrap}
.problem .source{display:block;font:600 12.5px/1.5 var(--mono)}
.problem .page{display:block;overflow:hidden;text-overflow:ellipsis;white-space:nowrap;font-size:.8rem}
.problem[open] .page{white-space:normal}
.problem>div{display:grid;gap:.5rem;padding:0 1rem .75rem 2.1rem}
.problem button{justify-self:start}`;

const DETAIL = `
#chosen{padding:.7rem 1rem 1rem}
.heading{display:flex;align-items:flex-start;gap:.75rem}
#title{flex:1;padding:.6rem 0 .3rem;outline:0}
#close{flex:none}
.callout,#outcome:not(:empty){margin-top:.75rem;padding:.6rem .75rem;border-left:3px solid var(--accent);border-radius:4px;background:var(--page)}
#failure{border-color:var(--bad)}
#facts,#obstacle{margin-top:.4rem}
#outcome{margin-bottom:.4rem}
#chosen summary{padding:.85rem 0 .5rem;font-weight:600}
#chosen summary::marker{color:var(--soft)}`;

/** A request covers the lists, which stay laid out beneath it, and so keep their place. */
const NARROW = `
@media(max-width:56rem){
main{grid-template-columns:minmax(0,1fr)}
#lists,#detail{grid-area:1/1}
main:not(.has-chosen) #detail{display:none}
.has-chosen #lists{visibility:hidden}}
@media(max-width:34rem){
main{padding:.6rem .5rem .5rem}
input[type=search]{font-size:16px}
.row{grid-template-columns:2rem auto minmax(0,1fr)}
.row .path{grid-area:2/1/3/4}
.row .when{text-align:right}}`;

export const STYLE: string = BASE_STYLE + FRAME + CONTROLS + LISTS + DETAIL + NARROW;
