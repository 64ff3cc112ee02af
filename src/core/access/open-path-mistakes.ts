// What people write for an open path, and how to write it. No advice quotes the path: a webhook's may hold a secret.

/** As routers write them: `:id`, `{id}`, `[id]`, `<id>` and `.+`. A colon inside a segment is an ordinary character. */
const PLACEHOLDER = /\/:[a-z_]|[{}[\]<>]|[/(]\.\+/i;

/** Why a valid pattern, which is matched letter for letter, does not open what its writer meant. */
export function whyNotAsMeant(pattern: string): string | undefined {
  if (PLACEHOLDER.test(pattern))
    return "placeholders are not expanded. Write a prefix, such as /hooks/* for /hooks/:id";
  if (/,(?:\/|$)/.test(pattern)) return "a comma does not separate paths here. Give each as an item of its own";
  return undefined;
}

/** How to write what is no valid pattern. */
export function adviceOn(text: string): string {
  if (text.includes("://")) return "must be a path, not a URL. Write /hook for https://example.com/hook";
  if (/\*(?!$)|(?<!\/)\*/.test(text))
    return "must be a path, or a prefix with one * as its whole last segment. /hooks/* opens all below /hooks/, at any depth";
  if (/^\w/.test(text)) return "must be a path, which starts with a slash. Write /hook for hook";
  if (/[^!-~]/.test(text)) return "must be a path as it travels, percent-encoded. Write /my%20hook for /my hook";
  return "must be a path such as /hook, or a prefix such as /hooks/*, with no query or dot segment";
}
