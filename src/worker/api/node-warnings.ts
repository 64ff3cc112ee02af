// What `porthole serve` has found wrong with this node. Under `serve` there is one isolate, so memory will do.

let current: readonly string[] = [];

export function setNodeWarnings(warnings: readonly string[]): void {
  current = warnings;
}

export function nodeWarnings(): readonly string[] {
  return current;
}
