// Real S3 stores on loopback, with all that calls out turned off. Each gives its settings before it is started.
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { freePort, start } from "../../scripts/lib/processes.mjs";
import { realPart } from "../../scripts/lib/real-parts.mjs";
import { scratch } from "../support/gateway.js";

const KEYS = { AWS_ACCESS_KEY_ID: "test-access-key", AWS_SECRET_ACCESS_KEY: "test-secret-access-key" };

const settingsFor = (port) => ({
  ...KEYS,
  PORTHOLE_CLUSTER_BUCKET: "s3://porthole/gateway",
  PORTHOLE_CLUSTER_KEY: "test-cluster-key-0123456789abcdef0123456789",
  AWS_ENDPOINT_URL: `http://127.0.0.1:${port}`,
});

/** SeaweedFS makes the bucket when an admin first writes to it. */
export async function seaweedFs() {
  const program = realPart("weed");
  const directory = scratch();
  const flags = [`-dir=${directory}`, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"];
  flags.push("-s3", "-s3.port.iceberg=0", "-master.volumeSizeLimitMB=64", "-volume.max=32");
  const ports = {};
  const socketFiles = [];
  for (const part of ["master", "volume", "filer", "s3"]) {
    const [http, grpc] = [await freePort(), await freePort()];
    ports[part] = http;
    flags.push(`-${part}.port=${http}`, `-${part}.port.grpc=${grpc}`);
    socketFiles.push(`/tmp/seaweedfs-${part}-${http}.sock`, `/tmp/seaweedfs-${part}-grpc-${grpc}.sock`);
  }
  let server;
  return {
    env: settingsFor(ports.s3),
    start() {
      server = start(program, ["server", ...flags], { env: KEYS, cwd: directory });
    },
    async stop() {
      await server?.stop("SIGKILL");
      for (const file of socketFiles) rmSync(file, { force: true });
    },
  };
}

/** MinIO takes a folder of its drive for a bucket. */
export async function minio() {
  const program = realPart("minio");
  const [drive, home, port] = [scratch(), scratch(), await freePort()];
  mkdirSync(join(drive, "porthole"));
  const env = {
    HOME: home,
    MINIO_ROOT_USER: KEYS.AWS_ACCESS_KEY_ID,
    MINIO_ROOT_PASSWORD: KEYS.AWS_SECRET_ACCESS_KEY,
    MINIO_UPDATE: "off",
    MINIO_CALLHOME_ENABLE: "off",
    MINIO_BROWSER: "off",
  };
  let server;
  return {
    env: settingsFor(port),
    start() {
      server = start(program, ["server", "--address", `127.0.0.1:${port}`, drive], { env });
    },
    stop: () => server?.stop("SIGKILL"),
  };
}
