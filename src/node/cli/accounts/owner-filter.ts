// `--org` and `--project` on the lists.
import type { Command } from "commander";
import type { List, OwnerQuery, PageQuery } from "../../../client/index.ts";

export interface OwnerOptions {
  org?: string | undefined;
  project?: string | undefined;
}

interface Owned {
  orgId: string | null;
  projectId?: string | null;
}

export function withOwnerOptions(command: Command): Command {
  return command.option("--org <id>", "only this org's").option("--project <id>", "only this project's");
}

/** Narrows a list. An older gateway ignores the parameters, so its pages are filtered here too. */
export function ownedBy<Item extends Owned>(
  { org, project }: OwnerOptions,
  list: (query: PageQuery & OwnerQuery) => Promise<List<Item>>,
): (page: PageQuery) => Promise<List<Item>> {
  const isWanted = ({ orgId, projectId }: Item): boolean =>
    (org === undefined || orgId === org) && (project === undefined || projectId === project);
  return async (page) => {
    const answer = await list({ ...page, orgId: org, projectId: project });
    return { ...answer, items: answer.items.filter(isWanted) };
  };
}
