/** With a third of its life left. A clock that runs ahead must not make each new certificate due at once. */
export function renewalTime({ validFrom, validTo }: { validFrom: string; validTo: string }, now: number): number {
  const thirdMs = (Date.parse(validTo) - Date.parse(validFrom)) / 3;
  return Math.round(Math.max(Date.parse(validTo) - thirdMs, now + thirdMs));
}
