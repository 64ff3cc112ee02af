export const ENDED = "porthole share has ended. What is shown here is all that is left.";

/** Asks `porthole share`. What it throws can be shown as it is. */
export async function ask(path: string, method = "GET"): Promise<Response> {
  const response = await fetch(path, { method }).catch(() => undefined);
  if (!response) throw new Error(ENDED);
  if (!response.ok) throw new Error((await response.json()).error.message);
  return response;
}

export async function call<Answer>(path: string, method = "GET"): Promise<Answer> {
  const response = await ask(path, method);
  return response.json();
}
