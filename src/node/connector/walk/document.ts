import { setImmediate as nextTurn } from "node:timers/promises";
import { decodeHTMLAttribute } from "entities/decode";
import type { FileKind } from "../../../core/api/warming.ts";
import type { Tag } from "../../../core/translation/html/tag.ts";
import { TagScanner, type TagVisitor } from "../../../core/translation/html/tag-scanner.ts";
import { ImportMap } from "./import-map.ts";
import { moduleImports, styleImports } from "./imports.ts";
import { parseUrl } from "./places.ts";

/** Visitors' requests get a turn after each piece. */
const PIECE_LENGTH = 32 * 1024;
const CLASSIC_SCRIPT = /^(?:|(?:text|application)\/(?:java|ecma)script)$/;

/** A file that another has a browser load. */
export interface Reference {
  url: URL;
  kind: FileKind;
  /** A tag names it, so a browser learns of it as soon as of any hint. */
  inTag?: true;
}

export interface Image {
  url: URL;
  kind: "image";
}

export interface ReadDocument {
  references: Reference[];
  /** The walk does not follow these. */
  images: Image[];
  /** Its inline scripts and event handlers, one after the other. */
  inlineCode: string;
  importMap: ImportMap;
  /** It sets a Content-Security-Policy in a `<meta>`. */
  hasPolicy: boolean;
}

/** Finds a document's scripts and stylesheets, `most` at most. Links, frames and forms are not looked at. */
export async function readDocument(html: string, url: URL, most: number): Promise<ReadDocument> {
  const reader = new DocumentReader(url, most);
  const scanner = new TagScanner(reader);
  for (let at = 0; at < html.length; at += PIECE_LENGTH) {
    scanner.write(html.slice(at, at + PIECE_LENGTH));
    await nextTurn();
  }
  const { references, images, inlineCode, importMap, hasPolicy, inlineModules, base } = reader;
  for (const source of inlineModules) {
    const room = Math.max(0, most - references.length);
    references.push(...(await referencesOfModule(source, base, importMap, room)));
    await nextTurn();
  }
  return { references, images, inlineCode, importMap, hasPolicy };
}

export async function referencesOfModule(source: string, url: URL, map: ImportMap, most: number): Promise<Reference[]> {
  const specifiers = (await moduleImports(source)).slice(0, most);
  const urls = specifiers.flatMap((specifier) => map.resolve(specifier, url) ?? []);
  return urls.map((each) => ({ url: each, kind: "module" }));
}

export function referencesOfStyle(css: string, url: URL, most: number): Reference[] {
  const written = styleImports(css).slice(0, most);
  const urls = written.flatMap((each) => parseUrl(each, url) ?? []);
  return urls.map((each) => ({ url: each, kind: "style" }));
}

class DocumentReader implements TagVisitor {
  readonly references: Reference[] = [];
  readonly importMap = new ImportMap();
  readonly inlineModules: string[] = [];
  readonly images: Image[] = [];
  inlineCode = "";
  hasPolicy = false;
  base: URL;
  readonly #most: number;
  #hasBase = false;
  /** What is in a `<template>` is not loaded. */
  #templates = 0;
  /** The element whose text is being collected. */
  #inline: { type: "module" | "classic" | "importmap" | "style"; text: string } | undefined;

  constructor(url: URL, most: number) {
    this.base = url;
    this.#most = most;
  }

  startTag(tag: Tag): void {
    if (tag.name === "template") this.#templates++;
    if (this.#templates > 0) return;
    for (const name of tag.attributes.keys())
      if (name.startsWith("on")) this.inlineCode += `${attributeOf(tag, name)}\n`;
    if (tag.name === "img") this.#addImage(tag, "src");
    else if (tag.name === "video") this.#addImage(tag, "poster");
    else if (tag.name === "script") this.#readScript(tag);
    else if (tag.name === "link") this.#readLink(tag);
    else if (tag.name === "style") this.#inline = { type: "style", text: "" };
    else if (tag.name === "base") this.#readBase(tag);
    else if (tag.name === "meta") this.hasPolicy ||= keywordOf(tag, "http-equiv") === "content-security-policy";
  }

  text(source: string): void {
    if (this.#inline) this.#inline.text += source;
  }

  endTag(name: string): void {
    if (name === "template" && this.#templates > 0) this.#templates--;
    if (!this.#inline) return;
    const { type, text } = this.#inline;
    this.#inline = undefined;
    if (type === "module" || type === "classic") this.inlineCode += `${text}\n`;
    if (type === "importmap") this.importMap.add(text, this.base);
    else if (type === "style") this.references.push(...referencesOfStyle(text, this.base, this.#room));
    else if (type === "module" && this.inlineModules.length < this.#most) this.inlineModules.push(text);
  }

  get #room(): number {
    return Math.max(0, this.#most - this.references.length);
  }

  #readScript(tag: Tag): void {
    const type = keywordOf(tag, "type");
    if (!tag.attributes.has("src")) {
      if (type === "module" || type === "importmap") this.#inline = { type, text: "" };
      else if (CLASSIC_SCRIPT.test(type)) this.#inline = { type: "classic", text: "" };
    } else if (type === "module") this.#add(tag, "src", "module");
    else if (CLASSIC_SCRIPT.test(type) && !tag.attributes.has("nomodule")) this.#add(tag, "src", "script");
  }

  #readLink(tag: Tag): void {
    const relations = keywordOf(tag, "rel").split(/\s+/);
    const preloaded = relations.includes("preload") ? keywordOf(tag, "as") : "";
    if (relations.includes("modulepreload")) this.#add(tag, "href", "module");
    else if (relations.includes("stylesheet") || preloaded === "style") this.#add(tag, "href", "style");
    else if (preloaded === "script") this.#add(tag, "href", "script");
  }

  #readBase(tag: Tag): void {
    if (this.#hasBase || !tag.attributes.has("href")) return;
    this.#hasBase = true;
    this.base = parseUrl(attributeOf(tag, "href"), this.base) ?? this.base;
  }

  #addImage(tag: Tag, attribute: string): void {
    const written = attributeOf(tag, attribute);
    // A template that a script fills in is no address yet, and `onerror` expects the failure.
    if (!written || /[{}]/.test(written) || tag.attributes.has("onerror") || this.images.length >= this.#most) return;
    const url = parseUrl(written, this.base);
    if (url) this.images.push({ url, kind: "image" });
  }

  #add(tag: Tag, attribute: string, kind: FileKind): void {
    const written = attributeOf(tag, attribute);
    const url = written && this.#room > 0 ? parseUrl(written, this.base) : undefined;
    if (url) this.references.push({ url, kind, inTag: true });
  }
}

function attributeOf(tag: Tag, name: string): string {
  return decodeHTMLAttribute(tag.attributes.get(name)?.value ?? "");
}

function keywordOf(tag: Tag, name: string): string {
  return attributeOf(tag, name).trim().toLowerCase();
}
