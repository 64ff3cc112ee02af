import { isWithinEdits } from "../../core/edit-distance.ts";
import { SETTING_NAMES } from "../../core/settings/names.ts";

/** Mitos's names, and the settings they stand for. */
const MITOS_NAMES: Readonly<Record<string, string>> = {
  MITOS_PREVIEW_SECRET: "PORTHOLE_PREVIEW_SECRET",
  MITOS_EXPOSE_SESSION_SECRET: "PORTHOLE_SESSION_SECRET",
  MITOS_EXPOSE_ADMIN_TOKEN: "PORTHOLE_ADMIN_TOKEN",
  MITOS_EXPOSE_OIDC_CLIENT_SECRET: "PORTHOLE_OIDC_CLIENT_SECRET",
  MITOS_EXPOSE_RESOLVE_TOKEN: "PORTHOLE_RESOLVE_TOKEN",
};

/** The client commands' own variables, which the Worker has no business seeing. */
const CLIENT_NAMES = /^PORTHOLE_(?:URL|TOKEN|GUEST_ADDR|LINK|PIN)$/;

/** What `serve` needs for a certificate and a cluster. The Worker has no business seeing these either. */
const SERVE_NAMES = [
  "PORTHOLE_ACME_DIRECTORY",
  "PORTHOLE_ACME_EMAIL",
  "PORTHOLE_ACME_EAB_KID",
  "PORTHOLE_ACME_EAB_KEY",
  "PORTHOLE_ACME_RESOLVER",
  "PORTHOLE_CLUSTER_BUCKET",
  "PORTHOLE_CLUSTER_KEY",
  "PORTHOLE_CLUSTER_CREDENTIALS",
  "AWS_ENDPOINT_URL",
  "AWS_REGION",
  "AWS_ACCESS_KEY_ID",
  "AWS_SECRET_ACCESS_KEY",
  "AWS_SESSION_TOKEN",
  "AWS_CREDENTIALS_FILE",
  "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
  "AWS_CONTAINER_CREDENTIALS_FULL_URI",
  "AWS_CONTAINER_AUTHORIZATION_TOKEN",
  "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
];

/** Mitos's secrets whose keys derive from the session secret here. */
const DERIVED_NAMES = /^MITOS_EXPOSE_(?:GRANT|SSO|STATE)_SECRET$/;

export function isServeName(name: string): boolean {
  return SERVE_NAMES.includes(name);
}

/** Merges sources of settings. A later source wins; within one, Porthole's name wins over Mitos's. */
export function collectSettings(...sources: Record<string, string | undefined>[]): Record<string, string> {
  const settings: Record<string, string> = {};
  for (const source of sources) {
    for (const [theirs, ours] of Object.entries(MITOS_NAMES)) {
      if (source[theirs] !== undefined) settings[ours] = source[theirs];
    }
    for (const [name, value] of Object.entries(source)) {
      const wanted = isServeName(name) || (/^PORTHOLE_\w+$/.test(name) && !CLIENT_NAMES.test(name));
      if (value !== undefined && wanted) settings[name] = value;
    }
  }
  return settings;
}

/** Why a name in a secrets file has no effect, if it has none. */
export function whyIgnored(name: string): string | undefined {
  const known = [...SETTING_NAMES.map((each) => `PORTHOLE_${each}`), ...Object.keys(MITOS_NAMES), ...SERVE_NAMES];
  if (known.includes(name) || CLIENT_NAMES.test(name) || DERIVED_NAMES.test(name)) return undefined;
  const meant = known.find((each) => isWithinEdits(2, name.toUpperCase(), each) || each === `PORTHOLE_${name}`);
  if (meant) return `${name} is no setting, and is ignored. Did you mean ${meant}?`;
  // A secret that ends in = looks like a name, when it has slipped onto a line of its own.
  return `${/^[A-Z][A-Z\d]*_[A-Z\d_]+$/.test(name) ? name : "a name"} is no setting, and is ignored.`;
}
