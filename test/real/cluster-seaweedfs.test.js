import { clusterSuite } from "./cluster-suite.js";
import { seaweedFs } from "./stores.js";

clusterSuite(seaweedFs);
