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

/** Merges sources of settings. A later source wins; within one, Porthole's name wins over Mitos's. */
export function collectSettings(...sources: Record<string, string | undefined>[]): Record<string, string> {
  const settings: Record<string, string> = {};
  for (const source of sources) {
    for (const [theirs, ours] of Object.entries(MITOS_NAMES)) {
      if (source[theirs] !== undefined) settings[ours] = source[theirs];
    }
    for (const [name, value] of Object.entries(source)) {
      if (value !== undefined && /^PORTHOLE_\w+$/.test(name) && !CLIENT_NAMES.test(name)) settings[name] = value;
    }
  }
  return settings;
}
