/** SQL, or a function that gives it for the version at which the storage was found: 0 for new storage. */
export type Step = string | ((found: number) => string);

/**
 * Brings an object's storage to the newest schema. Step N leads from version N to N + 1; a released
 * step is never edited. Storage from a later release is refused, not guessed at.
 */
export function migrate(storage: DurableObjectStorage, steps: readonly Step[]): void {
  storage.transactionSync(() => {
    storage.sql.exec("CREATE TABLE IF NOT EXISTS schema_version (version INTEGER NOT NULL)");
    const [row] = storage.sql.exec<{ version: number }>("SELECT version FROM schema_version");
    const version = row?.version ?? 0;
    if (version > steps.length) {
      throw new RangeError(`The stored schema is version ${version}; this release knows up to ${steps.length}.`);
    }
    if (version === steps.length) return;
    for (const step of steps.slice(version)) storage.sql.exec(typeof step === "string" ? step : step(version));
    storage.sql.exec("DELETE FROM schema_version");
    storage.sql.exec("INSERT INTO schema_version VALUES (?)", steps.length);
  });
}
