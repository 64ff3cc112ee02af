// An app's own `const URL` or `function Map` hides the browser's from all code that runs later. So the script takes what
// it will need now, and the build makes every use of these names mean this file's.
// biome-ignore-all lint/suspicious/noShadowRestrictedNames: that is the purpose
export const { Document, Element, Error, JSON, Map, Object, Reflect, Request, Set, URL, fetch, parent, setTimeout } =
  window;
