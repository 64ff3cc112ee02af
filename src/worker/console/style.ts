/** What the console adds to the style of all pages. */
export const CONSOLE_STYLE: string = `
header{display:flex;flex-wrap:wrap;align-items:center;gap:.5rem .75rem;padding:.7rem 1.25rem;background:var(--card);
border-bottom:1px solid var(--line)}
header .logo{width:1.7rem;height:1.7rem}
header form{margin-left:auto;font-size:.875rem}
nav{display:flex;gap:.25rem;margin-left:.75rem}
nav a{padding:.3rem .7rem;border-radius:8px;color:var(--soft);text-decoration:none}
nav a[aria-current=page]{background:var(--page);color:var(--text);font-weight:600}
.wide{max-width:76rem;margin:0 auto;padding:0 1.25rem 2rem;font-size:.9375rem}
.heading{display:flex;justify-content:space-between;align-items:baseline;gap:1rem;margin:1.5rem 0 .6rem}
.heading>h1,.heading>h2{margin:0;font-size:1.15rem}
table,.panel{width:100%;background:var(--card);border:1px solid var(--line);border-radius:12px;border-spacing:0}
.panel{padding:1rem 1.25rem}
th,td{padding:.6rem .9rem;text-align:left}
th{color:var(--soft);font-size:.8rem;white-space:nowrap}
td{border-top:1px solid var(--line)}
small{display:block;color:var(--soft);font-size:.8rem}
time,.word,.badge,.quiet{white-space:nowrap}
.badge{padding:.1rem .55rem;border:1px solid;border-radius:1rem;font-size:.8rem;font-weight:600}
.quiet{margin:0;padding:.3rem .7rem;border:1px solid var(--line);background:none;color:var(--accent)}
.good{color:var(--good)}
.bad{color:var(--bad)}
.actions,.actions form{display:flex;min-width:0;gap:.35rem;font-size:.875rem}
.actions{flex-wrap:wrap;gap:.4rem 1rem}
.actions input,.actions select{min-width:0;padding:.3rem .5rem}
.search{flex-wrap:nowrap;margin-top:1.25rem}
.search input{flex:0 1 24rem;background:var(--card)}
.stack{display:grid;gap:.75rem}
.stack .actions{align-items:center}
.secret{display:block;padding:.7rem;border-radius:8px;background:var(--page);user-select:all}
.qr{width:12rem;margin:1rem 0}
@media(max-width:46rem){header form{margin:0}nav{margin:0}thead{display:none}table,tbody,tr{display:block}tr{padding:.5rem 0}
tr+tr{border-top:1px solid var(--line)}td{display:grid;grid-template-columns:5.5rem minmax(0,1fr);border:0;padding:.2rem .9rem}
td::before{content:attr(data-label);color:var(--soft)}}
`;
