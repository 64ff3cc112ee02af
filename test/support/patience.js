/** Time-outs are generous: they catch a hang, and say nothing about speed. */
export const PATIENCE = {
  testTimeout: 90_000,
  hookTimeout: 120_000,
  expect: { poll: { timeout: 20_000, interval: 40 } },
};
