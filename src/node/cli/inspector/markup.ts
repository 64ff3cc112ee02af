import { LOGO_SVG } from "../../../core/look.ts";

/** The answer comes first, since it says why a request failed. */
const PARTS = ["response-body", "request-body", "request-headers", "response-headers"];

/** The page's fixed parts. Its controls are never replaced, so they keep the focus. */
export const BODY: string = `<header>${LOGO_SVG}<h1>Porthole inspector</h1><p id="state" class="bad" role="status"></p></header>
<main>
<div id="lists">
  <section id="problems" class="card" aria-labelledby="problems-title" hidden>
    <h2 id="problems-title">Problems <span id="problem-count" class="soft"></span></h2>
    <div id="problem-list" class="scrolls"></div>
  </section>
  <section id="traffic" class="card" aria-labelledby="requests-title">
    <h2 id="requests-title">Requests <span id="count" class="soft"></span></h2>
    <div class="filters">
      <input id="search" type="search" placeholder="Path, method or status" aria-label="Search by path, method or status" maxlength="500" autocomplete="off" spellcheck="false">
      <label><input id="failed" type="checkbox"> Failed only</label>
    </div>
    <p id="no-requests" class="empty" role="status"></p>
    <div id="requests" class="scrolls"></div>
    <p id="dropped" class="soft" hidden></p>
  </section>
</div>
<section id="detail" class="card scrolls" aria-label="The chosen request">
  <p id="no-detail" class="empty">Choose a request to see its headers and bodies.</p>
  <div id="chosen" hidden>
    <div class="heading"><h2 id="title" tabindex="-1"></h2><button id="close">Close</button></div>
    <p id="facts" class="soft"></p>
    <p id="failure" class="callout" hidden></p>
    <div id="actions" class="buttons">
      <button id="replay" class="primary">Replay</button>
      <button id="copy">Copy as curl</button>
      <button id="download">Download body</button>
      <button id="reveal"></button>
    </div>
    <p id="obstacle" class="soft" hidden></p>
    <p id="outcome" role="status"></p>
    ${PARTS.map((id) => `<details id="${id}" open><summary></summary><pre></pre></details>`).join("")}
    <details id="command"><summary>The curl command</summary><pre id="curl"></pre></details>
  </div>
</section>
</main>`;
