// What the guest API accepts, made from the REST API's schemas.
import * as z from "zod";
import type { RequestQuery } from "../../../core/api/guest-types.ts";
import { pageQuery, previewInput, previewQuery, revocation } from "../../../core/api/inputs.ts";
import { MAX_PROBLEM_WAIT } from "../../../core/api/problem-wording.ts";

/** Only the fields that the connector acts on. The gateway judges the rest, since it may be of a later release. */
const previewPorts = previewInput.pick({ port: true, companions: true }).loose();

/** Takes `guest_port` for `port`. */
function withUsualPortName(body: unknown, context: z.RefinementCtx): unknown {
  if (typeof body !== "object" || body === null || !("guest_port" in body)) return body;
  const { guest_port: port, ...rest } = body;
  if ("port" in rest && rest.port !== port) context.addIssue("port and guest_port differ.");
  return { ...rest, port };
}

export const guestPreviewInput = z.preprocess(withUsualPortName, previewPorts);
export type GuestPreviewInput = z.infer<typeof guestPreviewInput>;

/** A bare array is accepted too. */
export const guestPreviewSet = z.preprocess(
  (body) => (Array.isArray(body) ? { previews: body } : body),
  z.object({ previews: z.array(guestPreviewInput, "must be an array") }),
);

export const guestRevocation = revocation.strip().nullable();

/** A query parameter that counts as left out when it has no value. */
function parameter<Value>(schema: z.ZodType<Value>): z.ZodType<Value | undefined> {
  return z.preprocess((text) => text || undefined, schema.optional()).optional();
}

const wholeNumber: z.ZodType = z.string().regex(/^[1-9]\d*$/, "must be a whole number from 1 up");
const port = parameter(wholeNumber.transform(Number).pipe(previewInput.shape.port));

/** A flag without a value, as in `?failed`, is on. */
const flag = z
  .stringbool({ truthy: ["true", "1", ""], falsy: ["false", "0"], case: "sensitive", error: "must be true or false" })
  .optional();

/** An RFC 3339 time, read as milliseconds. */
const time = z
  .string()
  // In a query, the plus of an offset has become a space.
  .overwrite((text) => text.replace(" ", "+"))
  .refine(isTime, "must be an RFC 3339 time, such as a problem's lastAt")
  .transform((text) => Date.parse(text));

function isTime(text: string): boolean {
  return /^\d{4}-.*(?:Z|[+-]\d\d:\d\d)$/.test(text) && !Number.isNaN(Date.parse(text));
}

export const guestPreviewQuery = z.object({ status: parameter(previewQuery.shape.status) });

export const requestQuery = z.object({
  limit: parameter(wholeNumber.pipe(pageQuery.shape.limit.unwrap())),
  cursor: parameter(wholeNumber.pipe(pageQuery.shape.cursor.unwrap())),
  port,
  failed: flag,
  bodies: flag,
  search: parameter(z.string()),
}) satisfies z.ZodType<RequestQuery>;

const WAIT = `must be a whole number of seconds, from 0 to ${MAX_PROBLEM_WAIT}`;
const wait = z.string().regex(/^\d+$/, WAIT).transform(Number).pipe(z.number().max(MAX_PROBLEM_WAIT, WAIT));

export const problemQuery = z.object({ port, since: parameter(time), wait: parameter(wait) });
