/** Requests that wait for something, in order of arrival, each for a limited time. */
export class WaitingLine {
  /** Each with what lets it in: a function that takes what it waits for, if that is to be had. */
  readonly #waiters = new Map<(admitted: boolean) => void, () => boolean>();

  get length(): number {
    return this.#waiters.size;
  }

  /** Resolves with whether it was admitted in time. */
  wait(ms: number, tryEnter: () => boolean = () => true): Promise<boolean> {
    return new Promise((resolve) => {
      const leave = (admitted: boolean): void => {
        clearTimeout(timer);
        this.#waiters.delete(leave);
        resolve(admitted);
      };
      const timer = setTimeout(() => leave(false), ms);
      this.#waiters.set(leave, tryEnter);
    });
  }

  /** Admits the first that can enter. Gives whether there was one. */
  admitNext(): boolean {
    for (const [leave, tryEnter] of this.#waiters) {
      if (!tryEnter()) continue;
      leave(true);
      return true;
    }
    return false;
  }

  dismissAll(): void {
    for (const leave of this.#waiters.keys()) leave(false);
  }

  admitAll(): void {
    while (this.admitNext());
  }
}
