import { existsSync, readFileSync } from "node:fs";
import { metric } from "../../../core/prometheus.ts";
import { sleep } from "../../../core/time/deadline.ts";
import { fromNow } from "../../../core/time/relative-time.ts";
import { writePrivateFile } from "../../io/private-file.ts";
import { type KeypairFiles, loadKeypair } from "../certificate.ts";
import type { NodeWarnings } from "../warnings.ts";
import { type Attempt, attemptCertificate } from "./attempt.ts";
import { countFailures, type Failures } from "./failures.ts";
import type { AcmeState, Issued } from "./state.ts";

const SOONEST_MS = 1000;
const LATEST_MS = 60_000;
const AFTER_TROUBLE_MS = 5000;
const OTHER_SETTINGS = "The cluster's certificate is from a node with another domain or PORTHOLE_ACME_DIRECTORY.";

export interface KeeperOptions extends Omit<Attempt, "onTrouble"> {
  files: KeypairFiles;
  warnings: NodeWarnings;
  note(line: string): void;
}

/** Keeps a current certificate in the files that the TLS listener watches. */
export class CertificateKeeper {
  readonly #options: KeeperOptions;
  #failures = 0;
  #said: string | undefined;
  #hasTried = false;
  /** What was stored when this process started. */
  #inherited: AcmeState | undefined;

  constructor(options: KeeperOptions) {
    this.#options = options;
  }

  /** Whether the files hold a pair that can be served. */
  hasCertificate(): boolean {
    try {
      return !!loadKeypair(...this.#options.files, this.#options.settings.domain);
    } catch {
      return false;
    }
  }

  /** Works until the process ends, and resolves once there is a certificate to serve. */
  start(): Promise<void> {
    return new Promise((resolve) => this.#run(() => this.hasCertificate() && resolve()));
  }

  metrics(): string {
    return metric("acme_failures", "gauge", "Attempts at a certificate that have failed in a row.", this.#failures);
  }

  async #run(onChange: () => void): Promise<never> {
    for (;;) {
      const pauseMs = await this.#look(onChange).catch((error: Error) => this.#reportTrouble(error));
      onChange();
      await sleep(pauseMs);
    }
  }

  /** Does what is due, and gives the time until the next look. */
  async #look(onChange: () => void): Promise<number> {
    const { state } = this.#options;
    const isDue = (now: AcmeState): boolean => this.#dueAt(now) <= Date.now();
    let current = await state.read();
    this.#inherited ??= current;
    if (isDue(current)) {
      // What is stored may be all that this node needs to start.
      this.#install(current);
      onChange();
      await attemptCertificate({ ...this.#options, onTrouble: (error) => void this.#reportTrouble(error) }, isDue);
      this.#hasTried = true;
      current = await state.read();
    }
    this.#install(current);
    this.#reportFailures(current);
    return Math.min(LATEST_MS, Math.max(SOONEST_MS, this.#dueAt(current) - Date.now()));
  }

  #dueAt({ issued, failures }: AcmeState): number {
    const { settingsDigest } = this.#options;
    // Nodes that differ in their settings, as during an update, must not replace each other's certificate in turns.
    const stands = issued && (this.#fits(issued) || issued.chain !== this.#inherited?.issued?.chain);
    // Whoever restarts has most likely mended something. Only the authority's no outlasts that, until a setting changes.
    const waits = this.#hasTried || (failures?.kind === "refusal" && failures.settings === settingsDigest);
    return Math.max(stands ? issued.renewAt : 0, waits ? (failures?.retryAt ?? 0) : 0);
  }

  #fits({ domain, directory }: Issued): boolean {
    const { settings } = this.#options;
    return domain === settings.domain && directory === settings.directory;
  }

  #install({ issued }: AcmeState): void {
    const { files, settings, note } = this.#options;
    if (issued?.domain !== settings.domain || isInstalled(issued, files)) return;
    writePrivateFile(files[1], issued.key);
    writePrivateFile(files[0], issued.chain);
    note(
      `Got a certificate for *.${issued.domain}. It will be renewed ${fromNow(new Date(issued.renewAt).toISOString())}.`,
    );
  }

  #reportFailures({ failures, issued }: AcmeState): void {
    const { files, settings } = this.#options;
    this.#failures = countFailures(failures);
    // A pair that cannot be served, as under a wrong clock, is trouble too.
    if (!failures && issued?.domain === settings.domain) loadKeypair(...files, settings.domain);
    if (failures) this.#report(failures.message, outlookOf(failures), failures.retryAt);
    else if (issued && !this.#fits(issued)) this.#report(OTHER_SETTINGS, "Give all nodes the same.");
    else this.#report(undefined, "");
  }

  #reportTrouble({ message }: Error): number {
    this.#failures ||= 1;
    this.#report(message, "Trying again.");
    return AFTER_TROUBLE_MS;
  }

  #report(problem: string | undefined, outlook: string, occasion = 0): void {
    const { warnings, note } = this.#options;
    const subject = this.hasCertificate() ? "The certificate was not renewed." : "There is no certificate yet.";
    warnings.set("acme", problem && `${subject} ${problem}`);
    if (problem && this.#said !== `${problem} ${occasion}`) note(`${subject} ${problem} ${outlook}`);
    this.#said = `${problem} ${occasion}`;
  }
}

function outlookOf({ kind, retryAt }: Failures): string {
  const next = `The next attempt is ${fromNow(new Date(retryAt).toISOString())}.`;
  return kind === "refusal" ? `${next} A restart with another PORTHOLE_ACME_* setting tries at once.` : next;
}

function isInstalled({ chain, key }: Issued, [chainPath, keyPath]: KeypairFiles): boolean {
  const holds = (path: string, text: string): boolean => existsSync(path) && readFileSync(path, "utf8") === text;
  return holds(chainPath, chain) && holds(keyPath, key);
}
