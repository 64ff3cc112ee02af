// The one way in which the page script changes the browser's functions. The browser's own function always runs,
// and only its errors reach the app: a hook that fails is left out.

type Native = (...args: unknown[]) => unknown;

interface Hooks<This> {
  /** May change the arguments. */
  before?(args: unknown[], self: This): void;
  /** May give another result. */
  after?(result: never, args: unknown[], self: This, native: Native): unknown;
}

export function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Wraps the functions, constructors, getters or setters of these names, where the browser has them. */
export function wrap<This>(
  owner: This | undefined,
  names: string,
  { before, after }: Hooks<This>,
  part: "value" | "get" | "set" = "value",
): void {
  for (const name of owner ? names.split(" ") : []) {
    const native = Object.getOwnPropertyDescriptor(owner, name)?.[part];
    if (!native) continue;
    const run = (self: This, args: unknown[], call: () => object): object => {
      attempt(() => before?.(args, self));
      const result = call();
      const changed = attempt(() => after?.(result as never, args, self, native));
      return changed === undefined ? result : (changed as object);
    };
    // A proxy keeps the function's name, length and members.
    const proxy = new Proxy(native, {
      apply: (_, self, args) => run(self, args, () => Reflect.apply(native, self, args)),
      construct: (_, args, kind) => run(kind as This, args, () => Reflect.construct(native, args, kind)),
    });
    if (native.prototype?.constructor === native) native.prototype.constructor = proxy;
    Object.defineProperty(owner, name, { [part]: proxy });
  }
}

/** The common case: one argument is edited, if it is a string or a URL. Left the same, it keeps its type. */
export function wrapArgument(
  owner: object | undefined,
  names: string,
  edit: (text: string) => string,
  index = 0,
): void {
  wrap(owner, names, { before: (args) => editArgument(args, index, edit) });
}

export function editArgument(args: unknown[], index: number, edit: (text: string) => string): void {
  const value = args[index];
  // Any other object would run the app's code to become text, and a trusted type has to stay one.
  if (typeof value !== "string" && !(value instanceof URL)) return;
  const edited = edit(`${value}`);
  if (edited !== `${value}`) args[index] = edited;
}
