/** `src/browser/pages`, put here by the build. */
declare const VISITOR_PAGE_SCRIPT: string;

export const SCRIPT: string = VISITOR_PAGE_SCRIPT;
