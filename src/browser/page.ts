import { translateAddress } from "../core/translation/addresses.ts";
import { page } from "./options.ts";
import { reportPort } from "./report.ts";

type Callable = (...args: unknown[]) => unknown;

/** Leaves anything but a URL of the app as it is, down to its type. */
export function translate(value: unknown): unknown {
  if (typeof value !== "string" && !(value instanceof URL)) return value;
  // A companion's page means its own port by its origin. The gateway would need a Referer to know that.
  const path = page.prefix && `${value}`.startsWith(`${page.origin}/`) && `${value}`.slice(page.origin.length);
  const translated = path ? page.origin + translateAddress(path, page) : translateAddress(`${value}`, page);
  reportPort(translated);
  return translated === `${value}` ? value : translated;
}

/** Has `edit` change the arguments of a function or constructor, where the browser has it. A proxy keeps all else. */
export function intercept<This>(owner: object, name: string, edit: (args: unknown[], self: This) => void): void {
  const members = owner as Record<string, Callable | undefined>;
  const original = members[name];
  if (!original) return;
  const edited = (args: unknown[], self?: This): unknown[] => {
    if (0 in args) edit(args, self as This);
    return args;
  };
  const proxy = new Proxy(original, {
    apply: (target, self, args) => target.apply(self, edited(args, self)),
    construct: (target, args, kind) => Reflect.construct(target, edited(args), kind),
  });
  if (original.prototype?.constructor === original) original.prototype.constructor = proxy;
  members[name] = proxy;
}

/** The common case: one argument is to be translated. */
export function translateArgument(owner: object, names: string, index = 0, by = translate): void {
  for (const name of names.split(" ")) {
    intercept(owner, name, (args) => {
      if (index in args) args[index] = by(args[index]);
    });
  }
}

/** Applies `edit` to strings only, so that a trusted type stays one. */
export function ifText(edit: (text: string) => string): (value: unknown) => unknown {
  return (value) => (typeof value === "string" ? edit(value) : value);
}

/** Replaces a property's getter or setter, where the browser has the property. `wrap` is given the browser's own. */
export function wrapProperty(
  owner: object,
  name: string,
  wrap: (own: Required<PropertyDescriptor>) => PropertyDescriptor,
): void {
  const own = Object.getOwnPropertyDescriptor(owner, name) as Required<PropertyDescriptor> | undefined;
  if (own) Object.defineProperty(owner, name, wrap(own));
}
