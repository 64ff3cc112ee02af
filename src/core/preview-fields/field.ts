// What an entry of the table in table.ts has to say. The SDK's types lead here, so this file names no library.
import type { Access } from "../access/narrowing.ts";

/**
 * - `argument`: read by the call that exposes a port, and not stored among the preview's settings.
 * - `basic`: a setting that the gateway works out when a call leaves it out. Route sync has its own, or none.
 * - `policy`: a setting that says who gets in, or what the app sees. Most new fields are of this kind.
 * - `address`: a setting that says where a route leads.
 */
export type FieldKind = "argument" | "basic" | "policy" | "address";

/** A zod schema, by the one method that gives its type. */
interface Schema<Value> {
  parse(input: unknown): Value;
}

/** A lower rank's preview, and the restriction that a higher rank has left on its port. */
export interface Comparison {
  asked: Access;
  limit: Access;
}

/** Whether the value that a lower rank asks for is no more open than the limit's. A default arrives as undefined. */
export type NarrowingRule<Value> = (asked: Value | undefined, limit: Value | undefined, whole: Comparison) => boolean;

/** An option of `porthole share` and `porthole expose`. */
export interface Flag {
  /** Such as `--label <label>` or `--pass-identity`. A `--no-thing` sets its field to false, so call that field `thing`. */
  usage: string;
  help: string;
  /** How its value is read, if not as one text. `texts`, `paths` and `ports` may be repeated, and are split at commas. */
  takes?: "texts" | "paths" | "ports" | "duration" | "count";
  choices?: readonly string[];
  /** Gives a switch a `--no-` form too, with this help. */
  offHelp?: string;
}

interface ArgumentEntry<Value> {
  schema: Schema<Value>;
  /** For OpenAPI, and for the models that call the MCP tools. */
  description: string;
  /** How it narrows under rank. The usual rules are in access/narrowing-rules.ts. */
  keepsTo: NarrowingRule<NoInfer<Value>>;
  flag: Flag | null;
}

interface SettingEntry<Value> extends ArgumentEntry<Value> {
  /** The value that a preview stores as nothing, so code that reads the field gets undefined for it. */
  default: NoInfer<Value> | undefined;
  /**
   * What a call does that exposes the port again with another value.
   * - `conflicts`: it is refused, or with `replace` makes a new preview.
   * - `changes`: the preview changes in place, and keeps its links and sessions.
   *
   * With `IfNamed`, a call that leaves the field out keeps what the preview has. A new field takes one of those two,
   * since a released client cannot name it.
   */
  onRepeat: "conflicts" | "conflictsIfNamed" | "changes" | "changesIfNamed";
  /** Whether a change ends the WebSockets, downloads and TCP connections that were admitted before it. */
  endsStreams: boolean;
  /** A `tcp` preview that sets it is refused. */
  httpOnly: boolean;
  /** Only the admin token sets and sees it, and no MCP tool offers it. */
  adminOnly: boolean;
  /** It is in no answer, not even the admin's. */
  secret?: true;
}

interface PolicyEntry<Value> extends SettingEntry<Value> {
  /**
   * Whether setting it keeps visitors out. If so, it makes a higher rank's preview a restriction, and route sync skips
   * a route that misspells it.
   */
  restricts: boolean;
  /** Other names that people give a field that restricts, in lower-case letters. */
  mistakenNames?: string[];
}

export type Field<Value, Kind extends FieldKind> = { kind: Kind } & ArgumentEntry<Value> & Partial<PolicyEntry<Value>>;

export function argument<Value>(entry: ArgumentEntry<Value>): Field<Value, "argument"> {
  return { kind: "argument", ...entry };
}

export function basic<Value>(entry: SettingEntry<Value>): Field<Value, "basic"> {
  return { kind: "basic", ...entry };
}

export function policy<Value>(entry: PolicyEntry<Value>): Field<Value, "policy"> {
  return { kind: "policy", ...entry };
}

export function address<Value>(entry: SettingEntry<Value>): Field<Value, "address"> {
  return { kind: "address", ...entry };
}
