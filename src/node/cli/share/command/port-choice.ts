import type { Server } from "./examine.ts";

/** A main port that has closed keeps its place this long against a companion that is as good. */
const RESTART_MS = 3000;
/** A companion that has closed stays one this long, so that its restart changes nothing. */
const COMPANION_MS = 10_000;

/** Decides which of a command's servers is the main one, as they come and go. */
export class PortChoice {
  /** In the order of their first appearance, which settles a tie. */
  readonly #seen = new Map<number, Server & { at: number; wasCompanion?: boolean }>();
  #main: number | undefined;

  /** The ports to share, the main one first. None until a server has appeared. */
  update(servers: Server[], now: number): number[] {
    for (const server of servers) this.#seen.set(server.port, { ...this.#seen.get(server.port), ...server, at: now });
    const main = this.#seen.get(this.#main ?? 0);
    const open = [...this.#seen.values()].filter(({ at }) => at === now);
    const candidates = open.filter(({ rank, wasCompanion }) => {
      if (!main || main.at === now || !wasCompanion) return true;
      // An API must not become the main port while the pages' server restarts.
      return rank > main.rank || (rank === main.rank && now - main.at > RESTART_MS);
    });
    const [best = main] = candidates.sort((a, b) => b.rank - a.rank);
    if (!best) return [];
    if (main && main !== best && main.at !== now) main.at = -Infinity;
    this.#main = best.port;
    for (const server of open) server.wasCompanion = server !== best;
    const others = [...this.#seen.values()].filter((each) => each !== best && now - each.at < COMPANION_MS);
    return [best, ...others].map(({ port }) => port);
  }
}
