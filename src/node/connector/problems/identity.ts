import type { Problem } from "../../../core/api/guest-types.ts";

/** Deeper frames are a framework's, and differ from one occurrence to the next. */
const TELLING_FRAMES = 5;
/** A frame's file and position. A dev server changes the query between them with each edit. */
const FRAME = /:\/\/([^\s?#]*?)(?:[?#]\S*?)?(:\d+(?::\d+)?)\)?$/;

/** Reports with the same identity are repeats of one problem. */
export function identityOf(problem: Pick<Problem, "kind" | "port" | "status" | "wantedPort" | "untrusted">): string {
  const { kind, port, status, wantedPort, untrusted } = problem;
  const subject = wantedPort ?? untrusted.url?.split("?")[0] ?? untrusted.message;
  const frames = framesOf(untrusted.stack ?? "");
  // A rejected value has no stack, so its page is all that says where it came from.
  const page = kind === "exception" && frames.length === 0 ? untrusted.page.split(/[?#]/)[0] : "";
  return JSON.stringify([kind, port, status, subject, frames, page]);
}

function framesOf(stack: string): string[] {
  const places = stack.split("\n").flatMap((line) => FRAME.exec(line)?.slice(1).join("") ?? []);
  return places.slice(0, TELLING_FRAMES);
}
