import type { SettingName } from "./names.ts";

const MIN_SECRET_BYTES = 16;

/** Reads `PORTHOLE_*` values and collects what is wrong with them. No problem quotes a value. */
export class SettingsReader {
  readonly problems: string[] = [];
  readonly #env: Record<string, unknown>;

  constructor(env: object) {
    this.#env = env as Record<string, unknown>;
  }

  refuse(name: SettingName, why: string): void {
    this.problems.push(`PORTHOLE_${name} ${why}`);
  }

  /** Worker vars may also be numbers or booleans. Empty means unset. */
  text(name: SettingName): string | undefined {
    return String(this.#env[`PORTHOLE_${name}`] ?? "") || undefined;
  }

  anySet(...names: SettingName[]): boolean {
    return names.some((name) => this.text(name) !== undefined);
  }

  required(name: SettingName): string {
    const value = this.text(name);
    if (value === undefined) this.refuse(name, "is not set");
    return value ?? "";
  }

  matching(name: SettingName, valid: (value: string) => boolean, why: string): string | undefined {
    const value = this.text(name);
    if (value !== undefined && !valid(value)) this.refuse(name, why);
    return value;
  }

  secret(name: SettingName): string | undefined {
    const longEnough = (value: string): boolean => new TextEncoder().encode(value).length >= MIN_SECRET_BYTES;
    return this.matching(name, longEnough, `must have at least ${MIN_SECRET_BYTES} bytes`);
  }

  requiredSecret(name: SettingName): string {
    return this.secret(name) ?? this.required(name);
  }

  rotatingSecret(name: "PREVIEW_SECRET" | "SESSION_SECRET" | "ADMIN_TOKEN"): [string, ...string[]] {
    const current = this.requiredSecret(name);
    const previous = this.secret(`${name}_PREVIOUS`);
    return previous ? [current, previous] : [current];
  }

  integer(name: SettingName, fallback: number, min: number, max: number): number {
    const inRange = (value: string): boolean => /^\d+$/.test(value) && +value >= min && +value <= max;
    return Number(this.matching(name, inRange, `must be a whole number from ${min} to ${max}`) ?? fallback);
  }

  flag(name: SettingName): boolean {
    const known = (value: string): boolean => /^(true|false|1|0|yes|no|on|off)$/i.test(value);
    return /^(true|1|yes|on)$/i.test(this.matching(name, known, "must be true or false") ?? "");
  }

  list(name: SettingName, parse: (item: string) => string | false | undefined, what: string): string[] {
    const items = (this.text(name) ?? "").split(",").map((item) => item.trim());
    const parsed = items.filter(Boolean).map(parse);
    if (!parsed.every(Boolean)) this.refuse(name, `must be a comma-separated list of ${what}`);
    return parsed.filter((item): item is string => Boolean(item));
  }
}
