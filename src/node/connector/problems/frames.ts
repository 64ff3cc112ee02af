/** Deeper frames are a framework's, and differ from one occurrence to the next. */
const TELLING_FRAMES = 5;
/** A frame's file and position. A dev server changes the query between them with each edit. */
const FRAME = /:\/\/([^\s?#]*?)(?:[?#]\S*?)?(:\d+(?::\d+)?)\)?$/;

/** The first places of a stack, which tell one exception from another with the same message. */
export function tellingFrames(stack = ""): string[] {
  const places = stack.split("\n").flatMap((line) => FRAME.exec(line)?.slice(1).join("") ?? []);
  return places.slice(0, TELLING_FRAMES);
}
