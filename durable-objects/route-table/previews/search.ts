import type { SearchWord } from "../../../src/core/routes/search-words.ts";
import type { Condition } from "../storage/paging.ts";
import { hasPort, type Searchable } from "../storage/search.ts";

export const PREVIEW_SEARCH: Searchable = {
  columns: ["label", "sandbox_id", "org_id", "project_id", "description", "metadata"],
  names: namesPreview,
};

/** A sandbox is also found by what names one of its active previews. */
export const SANDBOX_SEARCH: Searchable = {
  columns: ["sandbox_id", "org_id", "project_id"],
  names: (word) =>
    namesPreview(word).map(([sql, ...values]) => [
      `sandbox_id IN (SELECT sandbox_id FROM previews WHERE status = 'active' AND ${sql})`,
      ...values,
    ]),
};

/** IDs are random, so a short word would be found in the middle of many. They match from their start only. */
function namesPreview({ label, port, id }: SearchWord): Condition[] {
  const idRange = [id, id && `${id}~`];
  return [
    ["label = ?", label],
    ["port = ?", port],
    hasPort("terms", ["companions", "publicPort"], port),
    ["id BETWEEN ? AND ?", ...idRange],
    ["id IN (SELECT preview_id FROM links WHERE links.id BETWEEN ? AND ?)", ...idRange],
  ];
}
