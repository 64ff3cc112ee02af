import type { Settings } from "../../core/settings/settings.ts";
import { edgeStore } from "./edge-store.ts";
import { MemoryStore } from "./memory-store.ts";
import type { BodyStore } from "./store.ts";

let memoryStore: MemoryStore | undefined;

export function storeFor({ selfHosted, cacheBytes }: Settings): BodyStore {
  if (!selfHosted) return edgeStore;
  memoryStore ??= new MemoryStore(cacheBytes);
  return memoryStore;
}
