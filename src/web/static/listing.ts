import type { Dirent } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { Response } from '../response/response.ts';
import type { StaticRoot } from './static-root.ts';

/** A page of links to what can be served from `directory`, which `names` lead to. */
export async function listDirectory(
  root: StaticRoot,
  names: string[],
  directory: string,
  title: string,
): Promise<Response> {
  const items: string[] = [];
  const entries = await readdir(directory, { withFileTypes: true });
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    const target = root.allows(entry.name) ? await targetOf(root, names, entry) : undefined;
    if (!target?.isFile() && !target?.isDirectory()) continue;
    const slash = target.isDirectory() ? '/' : '';
    // Encoding also takes the colon out of a name like `javascript:x`.
    items.push(
      `<li><a href="${escapeHtml(encodeURIComponent(entry.name))}${slash}">${escapeHtml(entry.name)}${slash}</a></li>`,
    );
  }
  const heading = `Index of ${escapeHtml(title)}`;
  const parent = names.length > 0 ? ['<li><a href="../">../</a></li>'] : [];
  const lines = [
    '<!doctype html>',
    `<title>${heading}</title>`,
    `<h1>${heading}</h1>`,
    '<ul>',
    ...parent,
    ...items,
    '</ul>',
  ];
  return new Response({ text: `${lines.join('\n')}\n`, contentType: 'text/html' });
}

async function targetOf(
  root: StaticRoot,
  names: string[],
  entry: Dirent,
): Promise<Pick<Dirent, 'isFile' | 'isDirectory'> | undefined> {
  if (!entry.isSymbolicLink()) return entry;
  return root
    .locate([...names, entry.name])
    .then((path) => stat(path))
    .catch(() => undefined);
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => ENTITIES[character]);
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };
