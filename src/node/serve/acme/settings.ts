import { isIP } from "node:net";
import { PortholeError } from "../../../core/errors.ts";
import { isLocalhostName, parseHttpUrl } from "../../../core/http/hosts.ts";

const LETS_ENCRYPT = "https://acme-v02.api.letsencrypt.org/directory";

export interface AcmeSettings {
  domain: string;
  directory: string;
  email: string | undefined;
  /** External account binding, which some authorities ask for. */
  binding: { kid: string; hmacKey: string } | undefined;
  /** The DNS server that records are checked at, as `IP` or `IP:PORT`. */
  resolver: string | undefined;
}

/** Reads the `PORTHOLE_ACME_*` settings, and throws one error that names all the bad ones. */
export function readAcmeSettings(env: Record<string, string>, domain: string): AcmeSettings {
  const read = (name: string): string | undefined => env[`PORTHOLE_ACME_${name}`]?.trim() || undefined;
  const directory = read("DIRECTORY") ?? LETS_ENCRYPT;
  const email = read("EMAIL");
  const kid = read("EAB_KID");
  const hmacKey = read("EAB_KEY");
  const resolver = read("RESOLVER");
  const problems = [
    parseHttpUrl(directory)?.protocol !== "https:" && "PORTHOLE_ACME_DIRECTORY must be an https URL",
    directory === LETS_ENCRYPT &&
      isLocalhostName(domain) &&
      `no public authority certifies ${domain}: leave out --acme, or use --tls-self-signed`,
    !!email && !/^[^\s@,;<>]+@[^\s@,;<>]+$/.test(email) && "PORTHOLE_ACME_EMAIL must be one email address",
    !kid !== !hmacKey && "PORTHOLE_ACME_EAB_KID and PORTHOLE_ACME_EAB_KEY go together",
    !!hmacKey && !/^[\w+/-]+=*$/.test(hmacKey) && "PORTHOLE_ACME_EAB_KEY must be in base64, as the authority gave it",
    !!resolver && !isDnsServer(resolver) && "PORTHOLE_ACME_RESOLVER must be an IP address, with or without a port",
  ].filter((problem) => problem !== false);
  if (problems.length > 0) throw new PortholeError("misconfigured", problems.join("; "));
  return { domain, directory, email, resolver, binding: kid && hmacKey ? { kid, hmacKey } : undefined };
}

function isDnsServer(text: string): boolean {
  const [, v6, v4, port] = /^(?:\[(.+)\]|([\d.]+)):(\d{1,5})$/.exec(text) ?? [];
  if (!port) return isIP(text) !== 0;
  return isIP(v6 ?? v4 ?? "") !== 0 && Number(port) >= 1 && Number(port) <= 65535;
}

/** Where an authority looks for the proof: https://www.rfc-editor.org/rfc/rfc8555#section-8.4 */
export function challengeName(domain: string): string {
  return `_acme-challenge.${domain}`;
}
