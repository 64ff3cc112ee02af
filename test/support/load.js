import { setTimeout as sleep } from "node:timers/promises";

const MOST_TRIES = 100_000;

/** Repeats each piece of work until `stop`, which gives how each try went. A piece resolves with a response. */
export function startLoad(pieces, pauseMs = 10) {
  const tries = [];
  let going = true;
  const loops = Object.entries(pieces).map(async ([name, work]) => {
    for (; going && tries.length < MOST_TRIES; await sleep(pauseMs)) {
      const began = performance.now();
      const outcome = await work().then(
        ({ status }) => status,
        ({ code }) => code,
      );
      tries.push({ name, outcome, began, ended: performance.now(), failed: !(outcome < 400) });
    }
  });
  return {
    tries,
    async stop() {
      going = false;
      await Promise.all(loops);
      return tries;
    },
  };
}
