// The script of the page that `porthole share` serves on the developer's own machine.
import type { Overview } from "../../core/api/inspector-page.ts";
import { connectButtons } from "./actions.ts";
import { call } from "./calls.ts";
import { openFromAddress, refreshChosen } from "./chosen.ts";
import { byId, setText } from "./dom.ts";
import { showProblems } from "./problem-list.ts";
import { showRequests } from "./request-list.ts";

const POLL_MS = 700;
const search = byId<HTMLInputElement>("search");
const failed = byId<HTMLInputElement>("failed");
let lastAsked = 0;

async function refresh(): Promise<void> {
  const asked = ++lastAsked;
  const query = new URLSearchParams({ search: search.value, failed: String(failed.checked) });
  try {
    const overview = await call<Overview>(`overview?${query}`);
    // The answer to an earlier search can come after that to a later one.
    if (asked !== lastAsked) return;
    showRequests(overview);
    showProblems(overview.problems);
    setText(byId("state"), "");
    await refreshChosen();
  } catch (error) {
    setText(byId("state"), (error as Error).message);
  }
}

for (const input of [search, failed]) input.oninput = refresh;
connectButtons();
addEventListener("hashchange", openFromAddress);
await openFromAddress();
for (;;) {
  if (!document.hidden) await refresh();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
