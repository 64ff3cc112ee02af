/** A way to show the authority that the domain is ours, by a TXT record at `_acme-challenge`. */
export interface Prover {
  /** What the operator has to add to DNS, as lines of a zone file. */
  records: string[];
  /** Throws if the authority would not find a record. It comes before the authority is asked anything. */
  check(): Promise<void>;
  /** Runs `work` once DNS has the value, and takes the value out afterwards. */
  whilePublished(value: string, work: () => Promise<void>): Promise<void>;
}
