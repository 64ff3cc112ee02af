const FRAME = `
:root{--warn:#8a5300;--tint:#eaf2fc}
@media(prefers-color-scheme:dark){:root{--warn:#f0b95c;--tint:#172a40}}
header{background:var(--card);border-bottom:1px solid var(--line)}
.bar,.wide{max-width:80rem;margin:0 auto;padding:0 1.25rem}
.bar{display:flex;flex-wrap:wrap;align-items:center;gap:0 1.5rem}
.brand{display:flex;align-items:center;gap:.5rem}
.brand .logo{width:1.6rem;height:1.6rem}
.bar form{display:flex;align-items:center;gap:.25rem;margin:0 -.6rem 0 auto;font-size:.875rem}
nav{display:flex;gap:1.25rem}
nav a{padding:.9rem 0;color:var(--soft);text-decoration:none}
nav a[aria-current=page]{box-shadow:inset 0 -2px var(--accent);color:var(--text)}
.wide{padding-bottom:3rem;font-size:.9375rem}
.wide h1{margin:0;font-size:1.5rem}
h2{margin:0;font-size:1.05rem}
.heading{display:flex;justify-content:space-between;align-items:center;gap:.5rem 1rem;margin:0 0 1rem}
.heading p{margin:.15rem 0 0}
.heading .button{margin:0;white-space:nowrap}
.top{flex-wrap:wrap;margin-top:1.5rem}
section .heading{margin:1.5rem 0 .5rem}
.back{margin:.5rem 0 0 -.6rem}
.unseen{position:absolute;clip-path:inset(50%);width:1px;height:1px;overflow:hidden}`;

const WORDS_AND_CONTROLS = `
small{display:block;color:var(--soft);font-size:.8125rem}
time,.badge,.plain,.totals a{white-space:nowrap}
.badge{font-weight:600}
.badge::before{content:"";display:inline-block;width:.5rem;height:.5rem;margin:0 .4rem .08rem 0;border-radius:50%;background:currentColor}
.tag{padding:.05rem .4rem;border:1px solid var(--line);border-radius:6px;color:var(--soft);font-size:.75rem;display:inline-block}
.good{color:var(--good)}
.warn{color:var(--warn)}
.bad{color:var(--bad)}
.danger{background:var(--bad)}
.plain,.name{display:inline-flex;align-items:center;min-width:44px;min-height:44px;margin:0;padding:0 .6rem;border-radius:8px;background:none;
color:var(--accent);font-weight:400;text-decoration:none}
.plain:hover,.name:hover{text-decoration:underline}
.name{justify-content:start;margin:-10px 0;padding:10px 0;position:relative;font-weight:600;text-align:left;vertical-align:top}
.search{display:flex;flex:0 1 34rem;gap:.5rem;min-width:0;margin-right:-.6rem}
.search input{flex:1;width:0;background:var(--card)}
.search input::placeholder{color:var(--soft)}
.search button{margin:0;white-space:nowrap}
.pager{margin:0}`;

const PANELS = `
table,.panel,.notice{width:100%;margin:0;background:var(--card);border:1px solid var(--line);border-radius:12px}
.panel,.notice{padding:1rem 1.25rem}
.notice{margin-bottom:1rem;background:var(--tint);border-color:var(--accent)}
.notice>p:only-child{margin:0}
.question{max-width:34rem;margin:2.5rem auto;padding:1.75rem}
.columns{display:flex;align-items:start;gap:1rem}
.tasks{flex:0 0 21rem;padding-block:0}
.tasks>*{padding:1rem 0}
.tasks>*+*{border-top:1px solid var(--line)}
.tasks select,.tasks button,.tasks .button{margin-top:.6rem}
dl{margin:-.6rem 0}
dl>div{display:grid;grid-template-columns:9.5rem minmax(0,1fr);gap:0 1rem;padding:.6rem 0}
dl>div+div{border-top:1px solid var(--line)}
dt{color:var(--soft)}
dd{margin:0}
.new-secret{display:flex;flex-wrap:wrap;gap:.5rem 1.5rem}
.new-secret>:first-child{flex:1 1 20rem;min-width:0}
.copyable{display:flex;align-items:center;gap:.5rem;margin:.6rem 0}
.copyable button{flex:none;margin:0}
.secret{display:block;padding:.7rem;border:1px solid var(--line);border-radius:8px;background:var(--card);user-select:all}
.qr{width:10rem}
.qr svg{display:block;border-radius:8px}`;

const TABLES = `
table{border-spacing:0;overflow:hidden}
th,td{padding:.7rem 0 .7rem 1.1rem;text-align:left;vertical-align:top}
th{padding-block:.55rem;color:var(--soft);font-size:.8125rem;font-weight:500;white-space:nowrap}
td{border-top:1px solid var(--line)}
td:last-child{padding-right:1.1rem}
td.actions{width:1%;padding:.1rem .5rem;white-space:nowrap}
tr:target{background:var(--tint)}
tr{scroll-margin-top:40vh}
.about{display:-webkit-box;-webkit-box-orient:vertical;-webkit-line-clamp:2;overflow:hidden}
@media(min-width:64.01rem){
td{min-width:8rem}
.outlooks table{table-layout:fixed}
.outlooks th:nth-child(1){width:26%}
.outlooks th:nth-child(2){width:21%}
.outlooks th:nth-child(6){width:9.75rem}
}`;

/** Each row becomes a card. */
const NARROW = `
@media(max-width:64rem){
thead{display:none}
table,tbody{display:block}
tr{position:relative;display:grid;grid-template-columns:repeat(4,minmax(0,1fr));gap:.4rem 1rem;padding:.75rem 1rem}
tr+tr{border-top:1px solid var(--line)}
td,td:last-child{padding:0;border:0}
td:first-child{grid-column:1/-1}
td+td[data-label]::before{content:attr(data-label);display:block;color:var(--soft);font-size:.75rem}
td.actions{position:absolute;top:1px;right:0;width:auto}
.name{max-width:calc(100% - 8.5rem)}
.key-name{display:block;padding-right:4.5rem}
.columns{flex-direction:column}
.tasks{flex:none}
}
@media(max-width:46rem){
.bar,.wide{padding-inline:.75rem}
.bar{column-gap:.5rem}
.bar nav{gap:.75rem;margin-left:auto;font-size:.875rem}
.bar form{flex:1 0 100%;justify-content:space-between;margin:0;border-top:1px solid var(--line)}
tr{grid-template-columns:repeat(2,minmax(0,1fr));font-size:.875rem}
.outlooks td:is(:nth-child(2),:nth-child(3))::before{content:none}
.search{flex-grow:1}
.search button{padding-inline:.7rem}
dl>div{grid-template-columns:minmax(0,1fr)}
dt{font-size:.8125rem}
.question{margin-top:1rem;padding:1.25rem}
}`;

/** What the console adds to the style of all pages. */
export const CONSOLE_STYLE: string = FRAME + WORDS_AND_CONTROLS + PANELS + TABLES + NARROW;
