import { readFile } from "node:fs/promises";

const LISTEN_STATE = "0A";
/** As /proc spells them: 0.0.0.0, ::, 127.0.0.1 (also IPv4-mapped) and ::1. The connector reaches no other. */
const REACHABLE = /^(?:0+|(?:0{16}FFFF0000)?0100007F|0{24}01000000)$/;

/** The TCP ports that accept connections on loopback. Null without Linux's /proc. */
export async function listeningPorts(): Promise<number[] | null> {
  const tables = await Promise.all(
    ["tcp", "tcp6"].map((name) => readFile(`/proc/net/${name}`, "utf8").catch(() => "")),
  );
  if (!tables.some(Boolean)) return null;
  const ports = new Set<number>();
  for (const line of tables.join("\n").split("\n")) {
    const [, local = "", , state] = line.trim().split(/\s+/);
    const [address = "", port = ""] = local.split(":");
    if (state === LISTEN_STATE && REACHABLE.test(address)) ports.add(Number.parseInt(port, 16));
  }
  return [...ports].sort((a, b) => a - b);
}
