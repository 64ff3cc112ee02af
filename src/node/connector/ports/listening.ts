import { readlinkSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { endianness } from "node:os";
import { basename } from "node:path";
import ipaddr from "ipaddr.js";

const LISTEN_STATE = "0A";
/** The addresses on which the connector can reach a server, since it dials only loopback. */
const REACHABLE = ["0.0.0.0", "::", "127.0.0.1", "::1"];

export interface Listener {
  port: number;
  address: string;
  /** Whether it accepts connections on loopback. */
  reachable: boolean;
  inode: string;
}

/** The listening TCP sockets. Null without Linux's /proc. */
export async function findListeners(): Promise<Listener[] | null> {
  const tables = await Promise.all(
    ["tcp", "tcp6"].map((name) => readFile(`/proc/net/${name}`, "utf8").catch(() => "")),
  );
  if (!tables.some(Boolean)) return null;
  const listeners: Listener[] = [];
  for (const line of tables.join("\n").split("\n")) {
    const { 1: local = "", 3: state, 9: inode = "" } = line.trim().split(/\s+/);
    if (state !== LISTEN_STATE) continue;
    const [hex = "", port = ""] = local.split(":");
    // The kernel prints an address as 32-bit words in this machine's byte order.
    const bytes = Buffer.from(hex, "hex");
    const ordered = [...(endianness() === "LE" ? bytes.swap32() : bytes)];
    const address = ipaddr.process(ipaddr.fromByteArray(ordered).toString()).toString();
    listeners.push({ port: Number.parseInt(port, 16), address, reachable: REACHABLE.includes(address), inode });
  }
  return listeners;
}

/** The TCP ports that accept connections on loopback. */
export function reachablePorts(listeners: Listener[]): number[] {
  const ports = listeners.filter(({ reachable }) => reachable).map(({ port }) => port);
  return [...new Set(ports)].sort((a, b) => a - b);
}

/** The sockets that could get a connection to a loopback address. The kernel prefers those that name it. */
export function listenersAt(listeners: Listener[], address: string, port: number): Listener[] {
  const bindings = address === "::1" ? [address, "::"] : [address, "0.0.0.0", "::"];
  const bound = bindings.map((binding) => listeners.filter((each) => each.port === port && each.address === binding));
  return bound.find((sockets) => sockets.length > 0) ?? [];
}

/** The process behind a socket. */
export interface Owner {
  program: string;
  args: string[];
  directory: string;
}

/** The name of the program behind a socket. Another user's cannot be seen. */
export async function programOf(listener: Listener): Promise<string | undefined> {
  return (await ownersOf([listener])).get(listener.inode)?.program;
}

/** The processes behind sockets, by inode. Another user's are left out. */
export async function ownersOf(listeners: Listener[]): Promise<Map<string, Owner>> {
  const owners = new Map<string, Owner>();
  const names = listeners.length > 0 ? await readdir("/proc").catch(() => []) : [];
  for (const pid of names.filter((name) => /^\d+$/.test(name)).sort((a, b) => Number(b) - Number(a))) {
    const descriptors = await readdir(`/proc/${pid}/fd`).catch(() => []);
    const targets = descriptors.map((fd) => targetOf(`/proc/${pid}/fd/${fd}`));
    for (const { inode } of listeners)
      if (!owners.has(inode) && targets.includes(`socket:[${inode}]`)) owners.set(inode, await describeProcess(pid));
    if (listeners.every(({ inode }) => owners.has(inode))) break;
  }
  return owners;
}

async function describeProcess(pid: string): Promise<Owner> {
  // Not `comm`, which a program can change by naming its main thread.
  const commandLine = await readFile(`/proc/${pid}/cmdline`, "utf8").catch(() => "");
  const [command = "", ...args] = commandLine.split(/[\0 ]/);
  return { program: basename(command), args, directory: targetOf(`/proc/${pid}/cwd`) };
}

/** These links are in memory, so a trip through the thread pool would cost more than reading one. */
function targetOf(link: string): string {
  try {
    return readlinkSync(link);
  } catch {
    return "";
  }
}
