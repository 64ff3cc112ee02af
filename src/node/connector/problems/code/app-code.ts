import type { Preview } from "../../../../core/api/types.ts";
import type { AppFiles } from "../app-files.ts";
import type { Diagnosis } from "../rule.ts";
import { type Symptom, withoutQuery } from "../symptom.ts";
import type { Clue } from "./clues.ts";
import type { CodeFile, ServedCode } from "./served-code.ts";

/** Only such a name is taken to mean the same in another file. */
const TELLING_NAME = /^[A-Z\d_]+$|[Aa]pi|API|[Bb]ase|[Bb]ackend|[Oo]rigin|[Ss]erver/;

/** A clue, with the port that it names by itself or through a variable. */
export interface Lead {
  clue: Clue;
  file: CodeFile;
  /** 0 for none. */
  port: number;
  /** The file that gives the variable its value. */
  via?: CodeFile | undefined;
}

/** One preview's served code, for one diagnosis or for one reading of the list. */
export class AppCode {
  readonly ports: number[];
  readonly #served: ServedCode;
  readonly #files: AppFiles;

  constructor(served: ServedCode, preview: Preview | undefined, files: AppFiles) {
    this.#served = served;
    this.#files = files;
    this.ports = preview ? [preview.port, ...(preview.companions ?? [])] : [];
  }

  async files(): Promise<CodeFile[]> {
    await this.#served.catchUp(this.ports, this.#files);
    return this.#served.filesOn(this.ports);
  }

  async fileAt(url: string): Promise<CodeFile | undefined> {
    await this.files();
    return this.#served.fileAt(url);
  }

  async leads(...kinds: Clue["kind"][]): Promise<Lead[]> {
    const files = await this.files();
    return files.flatMap((file) => this.#leadsIn(file, files)).filter(({ clue }) => kinds.includes(clue.kind));
  }

  /** A symptom for each lead in what has been served since the last time. */
  async takeSymptoms(): Promise<Symptom[]> {
    const files = await this.files();
    const news = new Set<CodeFile | undefined>(this.#served.takeNews(this.ports));
    const hasNewWorker = [...news].some((file) => file?.loadedAs === "serviceworker");
    // What gives a clue its meaning may be served later than the clue.
    const isNew = ({ clue, file, via }: Lead): boolean =>
      news.has(file) || news.has(via) || (hasNewWorker && clue.kind === "mock");
    return files
      .flatMap((file) => this.#leadsIn(file, files))
      .filter(isNew)
      .filter(({ clue, port }) => port && clue.kind !== "address" && clue.kind !== "literal")
      .map((lead) => ({ seenBy: "connector", kind: "request", port: lead.file.port, page: lead.file.url, lead }));
  }

  /** Whether the code, as the app serves it now, no longer has this lead. */
  async hasLost({ clue, file, port, via }: Lead): Promise<boolean> {
    if (this.ports.length === 0) return false;
    const [now, viaNow] = [file, via].map((each) => each && this.#served.fileAt(each.url));
    for (const each of new Set([now, viaNow])) if (each) await this.#served.refresh(each, this.#files);
    const leads = now ? this.#leadsIn(now, this.#served.filesOn(this.ports)) : [];
    return !leads.some((each) => each.clue.kind === clue.kind && each.port === port);
  }

  #leadsIn(file: CodeFile, files: CodeFile[]): Lead[] {
    return file.clues.map((clue) => {
      const { origin, name = "" } = clue;
      if (origin || !name) return { clue, file, port: portOf(origin) };
      const gives = (each: Clue): boolean => each.kind === "address" && each.name === name;
      const via = [file, ...(TELLING_NAME.test(name) ? files : [])].find(({ clues }) => clues.some(gives));
      return { clue, file, port: portOf(via?.clues.find(gives)?.origin), via };
    });
  }
}

function portOf(origin = ""): number {
  const port = Number(/\d+$/.exec(origin)?.[0] ?? 0);
  return port < 65536 ? port : 0;
}

/** What all problems that are found in code share: they quote it, and end when it has changed. */
export function foundIn(lead: Lead): Pick<Diagnosis, "subject" | "untrusted" | "outlastsSuccess" | "isOver"> {
  const { clue, file, port } = lead;
  const place = withoutQuery(file.url);
  return {
    subject: `${place} ${port}`,
    untrusted: { source: `${place}:${clue.position}`, message: clue.text },
    outlastsSuccess: true,
    isOver: ({ code }) => code.hasLost(lead),
  };
}
