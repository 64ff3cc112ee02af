// All that the Worker knows of the objects: its entry point exports the classes, and its bindings take their types.
export { Gate } from "./gate.ts";
export { RouteReplica } from "./route-replica.ts";
export { RouteTable } from "./route-table/index.ts";
export type { ArgumentsOf, OperationName, ResultOf } from "./route-table/operations.ts";
export { Session } from "./session.ts";
export { Tunnel } from "./tunnel/index.ts";
