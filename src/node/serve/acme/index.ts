// `porthole serve --acme`: gets one wildcard certificate, and renews it. See docs/guides/certificates.md.
import { join } from "node:path";
import { digest } from "../../../core/credentials/secrets.ts";
import { formatHostPort } from "../../io/net.ts";
import type { Cluster } from "../cluster.ts";
import { acmeFiles, type ServeOptions } from "../options.ts";
import type { NodeWarnings } from "../warnings.ts";
import { bucketStorage } from "./bucket-storage.ts";
import { hookProver } from "./hook.ts";
import { CertificateKeeper } from "./keeper.ts";
import { startResponder } from "./responder.ts";
import type { AcmeSettings } from "./settings.ts";
import { fileStorage, SharedState } from "./state.ts";

const DNS_ADDRESS = { host: "", port: 53 };

export interface AcmeNode {
  options: ServeOptions;
  settings: AcmeSettings;
  cluster: Cluster | undefined;
  warnings: NodeWarnings;
  note(line: string): void;
}

/** Opens the responder's port, and tells a new operator which records to add. The authority is not asked yet. */
export async function prepareAcme({
  options,
  settings,
  cluster,
  warnings,
  note,
}: AcmeNode): Promise<CertificateKeeper> {
  const { data, acmeHook, dnsAddr = DNS_ADDRESS } = options;
  const state = new SharedState(cluster ? bucketStorage(cluster) : fileStorage(join(data, "acme", "state.json")));
  const prover = acmeHook ? hookProver(acmeHook, settings, note) : await startResponder(dnsAddr, settings, state, note);
  const keeper = new CertificateKeeper({
    settings,
    state,
    prover,
    warnings,
    note,
    settingsDigest: digest(JSON.stringify([settings, acmeHook])),
    node: cluster ? formatHostPort(cluster.advertise) : "single",
    files: acmeFiles(options),
  });
  if (!keeper.hasCertificate()) {
    note(`Getting a certificate from ${new URL(settings.directory).host}. DNS needs to have:`);
    for (const record of [`*.${settings.domain}. A <this server's public address>`, ...prover.records])
      note(`  ${record}`);
  }
  return keeper;
}
