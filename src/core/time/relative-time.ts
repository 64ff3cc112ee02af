const UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["min", 60],
] as const;

/** `in 5 min` or `3 h ago`, for people. */
export function fromNow(time: string, now: number = Date.now()): string {
  const seconds = (Date.parse(time) - now) / 1000;
  const size = Math.abs(seconds);
  // A unit takes over at two of itself, so that 90 minutes is not called two hours.
  const [unit, length] = UNITS.find(([, each]) => size >= each * 1.98) ?? ["s", 1];
  const amount = `${Math.round(size / length)} ${unit}`;
  return seconds > 0 ? `in ${amount}` : `${amount} ago`;
}
