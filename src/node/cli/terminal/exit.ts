import { constants } from "node:os";

/** Thrown to end the program as another has ended: with its code, or by its signal. Nothing is printed. */
export class Exit extends Error {
  readonly code: number;
  readonly signal: NodeJS.Signals | undefined;

  constructor(how: number | NodeJS.Signals) {
    super(`exit ${how}`);
    this.signal = typeof how === "string" ? how : undefined;
    this.code = typeof how === "string" ? 128 + constants.signals[how] : how;
  }

  /** A shell stops its script only if the program has died of the signal. Node survives some, and then the code must do. */
  raise(): void {
    if (!this.signal || this.signal === "SIGUSR1") return;
    process.removeAllListeners(this.signal);
    process.kill(process.pid, this.signal);
  }
}
