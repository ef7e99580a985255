// Decides which file a path means, and that it may be served. Nothing else in this folder trusts a request's path.
import { realpath, realpathSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { ArgumentError } from '../../collections/errors.ts';
import { HTTPNotFound } from '../exceptions/client-errors.ts';

const resolveLinks = promisify(realpath.native);
// Windows also reads a colon as a drive or a hidden stream, and drops dots and spaces from a name's end.
const UNSAFE_NAME = sep === '/' ? /[/\\\0]/ : /[/\\\0:]|[. ]$/;

export class StaticRoot {
  readonly #path: string;
  readonly #followSymlinks: boolean;
  readonly #showDotfiles: boolean;

  constructor(directory: string | URL, followSymlinks: boolean, showDotfiles: boolean) {
    const given = directory instanceof URL ? fileURLToPath(directory) : directory;
    if (typeof given !== 'string' || !statSync(given, { throwIfNoEntry: false })?.isDirectory()) {
      throw new ArgumentError(`Cannot serve ${JSON.stringify(given)}: there is no such directory`, 'ERR_BAD_ROUTE');
    }
    this.#path = join(realpathSync.native(given), sep);
    this.#followSymlinks = followSymlinks;
    this.#showDotfiles = showDotfiles;
  }

  /** Whether `name`, one segment of a path, may lead anywhere. */
  allows(name: string): boolean {
    if (name === '' || name === '.' || name === '..' || UNSAFE_NAME.test(name)) return false;
    return name[0] !== '.' || name === '.well-known' || this.#showDotfiles;
  }

  /** The path that `names` spell, or `undefined` if one of them is not allowed. Links are not looked at. */
  spell(names: readonly string[]): string | undefined {
    return names.every((name) => this.allows(name)) ? this.#path + names.join(sep) : undefined;
  }

  /** The path without links, which is under the root unless links may be followed. Throws a 404 otherwise. */
  async locate(names: readonly string[]): Promise<string> {
    const path = this.spell(names);
    const real = path === undefined ? undefined : await resolveLinks(path);
    if (real === undefined || !this.permits(real)) throw new HTTPNotFound();
    return real;
  }

  permits(realPath: string): boolean {
    if (this.#followSymlinks || realPath + sep === this.#path || realPath === this.#path) return true;
    return realPath.startsWith(this.#path) && this.spell(realPath.slice(this.#path.length).split(sep)) !== undefined;
  }
}
