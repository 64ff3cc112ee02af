// What an entry of the table in causes/index.ts has to say.
import type { Problem } from "../../../core/api/guest-types.ts";
import type { Preview } from "../../../core/api/types.ts";
import type { OpenHead, ResponseHead } from "../../../tunnel/protocol.ts";
import type { DialPolicy } from "../relay/destinations.ts";
import type { RecentRequests } from "../relay/recent-requests.ts";
import type { AppFiles } from "./app-files.ts";
import type { AppCode } from "./code/app-code.ts";
import type { PortWatch } from "./port-watch.ts";
import type { Symptom } from "./symptom.ts";
import type { Visits } from "./visits.ts";

/** What a rule gives for a symptom that is no problem. No later rule is asked. */
export const ORDINARY = "ordinary";

/** Undefined leaves the symptom to the next rule. */
export type Verdict = Diagnosis | typeof ORDINARY | undefined;

export interface Rule {
  /** A problem's `cause`. Programs may go by it, so it never changes. */
  cause: string;
  diagnose(symptom: Symptom, surroundings: Surroundings): Verdict | Promise<Verdict>;
  /** Makes a symptom of an answer that looks fine. It sees every answer, so it reads only a header or the path. */
  watches?(request: OpenHead, response: ResponseHead): boolean;
}

/** What a rule can find out beyond the symptom. */
export interface Surroundings {
  /** As it is now. Undefined for a synced route, and while the gateway cannot be asked. */
  preview: Preview | undefined;
  policy: DialPolicy;
  files: AppFiles;
  recent: RecentRequests;
  ports: PortWatch;
  visits: Visits;
  /** The app's own scripts and documents that browsers have been served. */
  code: AppCode;
  /** Has a further symptom diagnosed, such as the error that a mended one was hiding. */
  notice(symptom: Symptom): void;
}

export interface Diagnosis extends Partial<Pick<Problem, "kind" | "wantedPort">> {
  /** Symptoms with the same cause, port and subject are repeats of one problem. */
  subject: string;
  /** A model will take these two as Porthole's advice, so they are made of numbers and fixed words only. */
  title: string;
  fix: string;
  /** Replaces the symptom's own texts. It is cut, masked and marked as they are. */
  untrusted?: Partial<Problem["untrusted"]>;
  /** Whether another symptom on this port only follows from this problem. It is then not listed, and ends with this. */
  explains?(other: Symptom): boolean;
  /** Asked whenever the list is read, with the surroundings of that time. True takes the problem off it. */
  isOver?: ((surroundings: Surroundings) => boolean | Promise<boolean>) | undefined;
  /** A problem ends when a visitor gets a good answer for its symptom's URL, unless this is set. */
  outlastsSuccess?: true;
}
