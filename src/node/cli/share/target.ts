import type { AppAddress } from "../previews/app-address.ts";
import type { Share } from "./share.ts";

/** What is shared: ports that are named, a folder, or a command. */
export interface Target {
  /** The main port first. None, if they are found later. */
  addresses: AppAddress[];
  /** Connects the share, and returns when it is time to end it. */
  run(share: Share): Promise<void>;
  close?(): Promise<void>;
}
