import { expect, test } from "vitest";
import { parseSettings } from "../../src/core/settings/settings.ts";

const read = (name, value) =>
  parseSettings({
    PORTHOLE_DOMAIN: "preview.example.com",
    PORTHOLE_PREVIEW_SECRET: "the-preview-secret",
    PORTHOLE_SESSION_SECRET: "the-session-secret",
    PORTHOLE_FORWARD_AUTH_ALLOW: "https://sso.example.com",
    [`PORTHOLE_FORWARD_AUTH_${name}`]: value,
  });

test("by default no service is believed or served, and no more headers pass", () => {
  expect(read("HEADERS", "")).toMatchObject({
    forwardAuthVerified: [],
    forwardAuthHeaders: [],
    forwardAuthLogin: undefined,
  });
});

test("the usual names for an identity can pass", () => {
  expect(read("HEADERS", "Remote-User, X-Forwarded-User").forwardAuthHeaders).toEqual([
    "remote-user",
    "x-forwarded-user",
  ]);
});

test.for([
  ...["Content-Length", "Transfer-Encoding", "Connection", "Upgrade", "Host", "Expect", "Sec-WebSocket-Key"],
  ...["Cookie", "Authorization", "Origin", "X-Forwarded-For", "Porthole-Identity", "CF-Access-Client-Id"],
  ...["Content_Length", "X-Auth-Request-*", "a b", "a:b"],
])("the header %j cannot be named", (name) => {
  expect(() => read("HEADERS", name)).toThrow("PORTHOLE_FORWARD_AUTH_HEADERS must be");
});

test.for([
  ["VERIFIED", "true"],
  ["VERIFIED", "https://other.example.com"],
  ["LOGIN", "/oauth2/"],
  ["LOGIN", "https://other.example.com/oauth2/"],
  ["LOGIN", "https://sso.example.com/oauth2/?a"],
])("%s refuses %j", ([name, value]) => {
  expect(() => read(name, value)).toThrow(`PORTHOLE_FORWARD_AUTH_${name} must be`);
});
