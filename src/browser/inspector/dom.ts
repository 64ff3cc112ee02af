type Child = Node | string | null | undefined | false;

/** Strings become text nodes. Nothing on this page is ever parsed as markup: most of it is strangers' text. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(Object.assign(document.createElement(tag), properties), ...children);
}

export function fill<Parent extends HTMLElement>(parent: Parent, ...children: Child[]): Parent {
  parent.replaceChildren(...children.filter((child): child is Node | string => !!child));
  return parent;
}

export function byId<Kind extends HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

export function soft(text: string): HTMLElement {
  return element("span", { className: "soft" }, text);
}

const shownStates = new WeakMap<HTMLElement, string>();

/** Fills an element only if `state` has changed, since new nodes would undo a selection in the old ones. */
export function fillIfChanged(parent: HTMLElement, state: unknown, children: () => Child[]): void {
  const serialized = JSON.stringify(state);
  if (shownStates.get(parent) === serialized) return;
  shownStates.set(parent, serialized);
  fill(parent, ...children());
}

export function setText(parent: HTMLElement, text: string): void {
  if (parent.textContent !== text) parent.textContent = text;
}

/** For an element that is hidden while it has nothing to say. */
export function setNote(parent: HTMLElement, text = ""): void {
  setText(parent, text);
  parent.hidden = !text;
}

export function holdsSelection(parent: HTMLElement): boolean {
  const selection = getSelection();
  return !!selection && !selection.isCollapsed && selection.containsNode(parent, true);
}

/** Makes these a list's children. Those that it has keep their order, their focus and their place on the screen. */
export function arrange(list: HTMLElement, children: HTMLElement[]): void {
  const wanted = new Set<Element>(children);
  const staying = [...list.children].filter((child) => wanted.has(child));
  const top = list.getBoundingClientRect().top;
  // At the very top, the newest are meant to come into view.
  const anchor = list.scrollTop > 0 ? staying.find((child) => child.getBoundingClientRect().bottom > top) : undefined;
  const before = anchor?.getBoundingClientRect().top ?? 0;
  for (const child of [...list.children]) if (!wanted.has(child)) child.remove();
  let next = list.firstElementChild;
  for (const child of children) {
    if (child === next) next = child.nextElementSibling;
    else list.insertBefore(child, next);
  }
  const shift = (anchor?.getBoundingClientRect().top ?? 0) - before;
  if (shift !== 0) list.scrollTop += shift;
}
