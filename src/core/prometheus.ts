// https://prometheus.io/docs/instrumenting/exposition_formats/#text-based-format

/** The labels, with any suffix of the name in front of them, and the value. Labels never hold a stranger's text. */
export type Sample = [labels: string, value: number];

export function metric(
  name: string,
  type: "counter" | "gauge" | "histogram",
  help: string,
  samples: number | boolean | Iterable<Sample> | undefined,
): string {
  if (samples === undefined) return "";
  const all: Sample[] = typeof samples === "object" ? [...samples] : [["", Number(samples)]];
  const lines = all.map(([labels, value]) => `porthole_${name}${labels} ${value}\n`);
  return `# HELP porthole_${name} ${help}\n# TYPE porthole_${name} ${type}\n${lines.join("")}`;
}
