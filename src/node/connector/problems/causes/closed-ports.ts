// A port of a preview on which nothing listens any more.
import type { Diagnosis, Rule, Surroundings } from "../rule.ts";
import { ORDINARY } from "../rule.ts";
import type { Symptom } from "../symptom.ts";

export const portMoved: Rule = {
  cause: "port_moved",
  async diagnose({ port, closedPort }, { preview, ports }) {
    if (!closedPort) return undefined;
    if (await ports.isOpen(closedPort)) return ORDINARY;
    const successors = await ports.successorsOf(closedPort, preview);
    const [next] = successors;
    if (!preview || !next) return undefined;
    const how =
      closedPort === port
        ? `expose ${next} with the label ${preview.label} and move: true (porthole expose ${next} --label ${preview.label} --move). Its links keep working`
        : `start it on ${closedPort} again; or have the app call ${next}, and expose ${port} again with ${next} in place of ${closedPort} among its companions`;
    const others = successors.length > 1 ? ` Also new: ${successors.slice(1).join(", ")}.` : "";
    return {
      ...aboutClosed(closedPort, next),
      title: `Port ${closedPort} has closed, and ${next} has opened`,
      fix: `Visitors are still led to ${closedPort}. If ${next} is the same server, ${how}.${others}`,
    };
  },
};

export const portClosed: Rule = {
  cause: "port_closed",
  diagnose({ port, closedPort }) {
    if (!closedPort) return undefined;
    const isMain = closedPort === port;
    const otherwise = isMain
      ? "If it now runs on another port, expose that one with this preview's label and move: true."
      : `If the app no longer needs it, expose ${port} again without that companion.`;
    return {
      ...aboutClosed(closedPort, undefined),
      title: `Nothing listens on ${isMain ? "port" : "the companion port"} ${closedPort}`,
      fix: `Its server has stopped, or has not started. Start it on port ${closedPort}, bound to 127.0.0.1 or 0.0.0.0; the link stays valid. ${otherwise}`,
    };
  },
};

/** Either problem also ends when the port that has opened changes, and the next look then finds the right one. */
function aboutClosed(closedPort: number, next: number | undefined): Omit<Diagnosis, "title" | "fix"> {
  return {
    subject: String(closedPort),
    outlastsSuccess: true,
    explains: ({ url = "", status = 502 }: Symptom) => status === 502 && url.includes(`://localhost:${closedPort}/`),
    async isOver({ preview, ports }: Surroundings) {
      const isDropped = !!preview && preview.port !== closedPort && !preview.companions?.includes(closedPort);
      if (isDropped || (await ports.isOpen(closedPort))) return true;
      return (await ports.successorsOf(closedPort, preview))[0] !== next;
    },
  };
}
