import { type ChildProcess, spawn } from "node:child_process";
import { Exit } from "../../terminal/exit.ts";

const ENDING: NodeJS.Signals[] = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];
const RELAYED: NodeJS.Signals[] = process.platform === "win32" ? ["SIGINT"] : [...ENDING, "SIGUSR1", "SIGUSR2"];
/** Under npx one key press arrives twice, from the terminal and from npm. */
const ECHO_MS = 250;

/** Sees to it that a command gets each signal once, whether that was sent to the whole job or to this process alone. */
export class SignalRelay {
  /** A signal that came before there was a command to give it to. */
  early: NodeJS.Signals | undefined;
  #child: ChildProcess | undefined;
  #witness: Witness | undefined;
  readonly #lastAt = new Map<NodeJS.Signals, number>();

  constructor() {
    for (const signal of RELAYED) process.on(signal, () => this.#receive(signal));
  }

  relayTo(child: ChildProcess): void {
    this.#child = child;
    this.#witness = startWitness();
  }

  async #receive(signal: NodeJS.Signals): Promise<void> {
    const lastAt = this.#lastAt.get(signal);
    if (lastAt && Date.now() - lastAt < ECHO_MS) return;
    this.#lastAt.set(signal, Date.now());
    const child = this.#child;
    if (!child || child.exitCode !== null || child.signalCode !== null) {
      if (!ENDING.includes(signal)) return;
      // A second one does not wait for the gateway.
      if (lastAt) process.exit(new Exit(signal).code);
      this.early = signal;
      return;
    }
    const witness = this.#witness;
    this.#witness = startWitness();
    if (await witness?.wasSpared()) child.kill(signal);
  }
}

interface Witness {
  wasSpared(): Promise<boolean>;
}

/** Node cannot tell who sent a signal. A `cat` in the same process group can: it dies of one that went to the whole job. */
function startWitness(): Witness {
  const cat = spawn("cat", [], { stdio: ["pipe", "ignore", "ignore"], env: { PATH: process.env.PATH } });
  const spared = new Promise<boolean>((resolve) => {
    cat.on("exit", (_code, signal) => resolve(signal === null));
    // On Windows, the console gives Ctrl-C to every process.
    cat.on("error", () => resolve(process.platform !== "win32"));
  });
  cat.stdin.on("error", () => undefined);
  return {
    wasSpared() {
      cat.stdin.end();
      return spared;
    },
  };
}
