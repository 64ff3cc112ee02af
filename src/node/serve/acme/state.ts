// What is kept about the certificate. One node keeps it in a file, and the nodes of a cluster share it in their bucket.
import { existsSync } from "node:fs";
import { writePrivateFile } from "../../io/private-file.ts";
import { FileError, readJsonFile } from "../../io/text-file.ts";
import type { Failures } from "./failures.ts";

const FORMAT = 1;
const ATTEMPTS = 10;

export interface Issued {
  domain: string;
  directory: string;
  /** Both as PEM text. */
  chain: string;
  key: string;
  renewAt: number;
}

export interface TxtRecord {
  name: string;
  value: string;
}

export interface AcmeState {
  format?: number;
  accountKey?: string;
  issued?: Issued;
  /** With a digest of the settings that they happened under. */
  failures?: (Failures & { settings: string }) | undefined;
  /** The node that is asking the authority now. */
  lease?: { holder: string; until: number } | undefined;
  /** What every node's responder answers meanwhile. */
  record?: TxtRecord | undefined;
}

export interface StateStorage {
  /** Where it is, for messages. */
  place: string;
  load(): Promise<{ state: AcmeState; version?: string | undefined }>;
  /** Gives false if another node has saved since that version was loaded. */
  save(state: AcmeState, version: string | undefined): Promise<boolean>;
}

export class SharedState {
  readonly #storage: StateStorage;
  #changing: Promise<unknown> = Promise.resolve();

  constructor(storage: StateStorage) {
    this.#storage = storage;
  }

  async read(): Promise<AcmeState> {
    return (await this.#load()).state;
  }

  /** Saves the fields that `edit` gives, and gives the new state. Nothing is saved if it gives undefined. */
  change(edit: (state: AcmeState) => AcmeState | undefined): Promise<AcmeState | undefined> {
    const changed = this.#changing.then(() => this.#change(edit));
    this.#changing = changed.catch(() => undefined);
    return changed;
  }

  async #change(edit: (state: AcmeState) => AcmeState | undefined): Promise<AcmeState | undefined> {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const { state, version } = await this.#load();
      const fields = edit(state);
      if (!fields) return undefined;
      const next = { ...state, ...fields, format: FORMAT };
      if (await this.#storage.save(next, version)) return next;
    }
    throw new Error(`Other nodes keep changing ${this.#storage.place}.`);
  }

  async #load(): ReturnType<StateStorage["load"]> {
    const loaded = await this.#storage.load();
    if ((loaded.state.format ?? 0) > FORMAT) throw new Error(`${this.#storage.place} is from a later release.`);
    return loaded;
  }
}

/** The data directory's lock keeps other writers away, so there are no versions. */
export function fileStorage(path: string): StateStorage {
  return {
    place: path,
    async load() {
      if (!existsSync(path)) return { state: {} };
      try {
        return { state: { ...(readJsonFile(path) as AcmeState) } };
      } catch (error) {
        throw new FileError(`${(error as Error).message} Remove the file to start anew.`);
      }
    },
    async save(state) {
      writePrivateFile(path, JSON.stringify(state));
      return true;
    },
  };
}
