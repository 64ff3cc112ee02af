// Gives the TLS listener its certificate, from wherever the flags say.
import { resolve } from "node:path";
import type { Settings } from "../../core/settings/settings.ts";
import type { HostPort } from "../io/net.ts";
import { hasPostQuantum, POST_QUANTUM_GROUP } from "../io/post-quantum.ts";
import { type KeypairFiles, loadKeypair, selfSignedFiles, watchKeypair } from "./certificate.ts";
import { Front } from "./front/index.ts";
import { acmeFiles, type ServeOptions } from "./options.ts";
import type { FrontedListener } from "./workerd-config.ts";

type Note = (line: string) => void;

export async function openFront(
  options: ServeOptions,
  settings: Settings,
  address: HostPort,
  behind: FrontedListener,
  note: Note,
): Promise<Front> {
  const files = await findFiles(options, settings.domain, note);
  const front = new Front({
    keypair: loadKeypair(...files, settings.domain),
    behind,
    domain: settings.domain,
    patienceMs: settings.clientTimeoutMs,
  });
  watchKeypair(
    files,
    settings.domain,
    (keypair) => {
      front.useKeypair(keypair);
      note("Now serving the renewed certificate.");
    },
    (problem) => note(`${problem} The earlier certificate stays in use.`),
  );
  await front.listen(address);
  if (!hasPostQuantum())
    note(
      `Node ${process.versions.node} has no post-quantum key exchange. A current Node 24 offers ${POST_QUANTUM_GROUP}.`,
    );
  return front;
}

async function findFiles(options: ServeOptions, domain: string, note: Note): Promise<KeypairFiles> {
  const { acme, tlsCert, tlsKey, data } = options;
  if (acme) return acmeFiles(options);
  if (tlsCert && tlsKey) return [tlsCert, tlsKey];
  const files = await selfSignedFiles(data, domain);
  note(`The certificate is self-signed. Clients have to trust ${resolve(files[0])}`);
  return files;
}
