import { createExecutionContext } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import worker from "../../src/worker/index.ts";

// Analytics Engine keeps nothing locally, so the binding here is a recorder.
const ask = (url, writeDataPoint) =>
  worker.fetch(new Request(url), { ...env, ANALYTICS: { writeDataPoint } }, createExecutionContext());

test("each request is one data point, with its status and latency and without its URL", async () => {
  const routes = [{ label: "shop", sandboxID: "box", port: 1, via: "tunnel:box", sharing: "link" }];
  await env.ROUTE_TABLE.getByName("routes").syncRoutes("default", new Blob([JSON.stringify(routes)]).stream());
  const points = [];
  for (const label of ["shop", "made-up"])
    await ask(`https://${label}.preview.example.com/secret`, (point) => points.push(point));
  expect(points).toEqual([
    {
      indexes: ["shop"],
      blobs: ["preview", "shop", "box", "GET", "unauthenticated"],
      doubles: [401, expect.any(Number)],
    },
    { indexes: ["preview"], blobs: ["preview", "made-up", "", "GET", "not_found"], doubles: [404, expect.any(Number)] },
  ]);
});

test("a failing dataset costs no response", async () => {
  const full = () => {
    throw new Error("over the limit");
  };
  expect(await (await ask("https://api.preview.example.com/healthz", full)).text()).toBe("ok");
});
