import type { AddressMap } from "../core/translation/addresses.ts";

/** The gateway wraps the script in a function of this name. */
declare const PAGE: AddressMap & { guarded: boolean; reports: boolean };

export const page = PAGE;
