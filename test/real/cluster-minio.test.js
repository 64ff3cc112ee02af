import { clusterSuite } from "./cluster-suite.js";
import { minio } from "./stores.js";

clusterSuite(minio);
