// Decides which file a path means, and that it may be served. Nothing else in this folder trusts a request's path.
import { existsSync, lstatSync, realpath, realpathSync, type Stats, statSync } from 'node:fs';
import { isAbsolute, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { ArgumentError } from '../../errors/errors.ts';
import { isUrl } from '../../errors/kinds.ts';
import { HTTPNotFound } from '../response/exceptions/statuses.ts';
import { findKept, isKept, type KeptFile } from './kept-files.ts';

const resolveLinks = promisify(realpath.native);
// Windows also reads a colon as a drive or a hidden stream, and drops dots and spaces from a name's end.
const UNSAFE_NAME = sep === '/' ? /[/\\\0]/ : /[/\\\0:]|[. ]$/;
/** Where Kubernetes keeps a volume's current files, with a link to each from the volume's top. */
const VOLUME_REVISION = /^\.\.\d{4}_[\d_.]+$/;

export class StaticRoot {
  /** With its links, which a deploy may point elsewhere. */
  readonly #path: string;
  /** Where `#path` led when that was last looked up. */
  #realPath: string;
  /** `#path` without `.` and doubled slashes. Absent if it has a `..`, whose meaning depends on links. */
  readonly #plainPath: string | undefined;
  readonly #followSymlinks: boolean;
  readonly #showDotfiles: boolean;

  constructor(directory: string | URL, followSymlinks: boolean, showDotfiles: boolean) {
    const given = isUrl(directory) ? fileURLToPath(directory) : directory;
    if (typeof given !== 'string' || !statSync(given, { throwIfNoEntry: false })?.isDirectory()) {
      throw new ArgumentError(`Cannot serve ${JSON.stringify(given)}: there is no such directory`, 'ERR_BAD_ROUTE');
    }
    // Not normalised: `..` after a link does not undo it.
    this.#path = (isAbsolute(given) ? given : process.cwd() + sep + given) + sep;
    this.#realPath = join(realpathSync.native(given), sep);
    this.#plainPath = given.split(/[/\\]/).includes('..') ? undefined : join(this.#path);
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

  /**
   * The file in memory that `names` lead to, if no link lies below the root. That takes one system call for each name,
   * where `locate` makes one more for each folder from the top down to the root.
   */
  findKept(names: readonly string[]): KeptFile | undefined {
    if (this.#plainPath === undefined || !names.every((name) => this.allows(name))) return undefined;
    const path = this.#plainPath + names.join(sep);
    if (!isKept(path)) return undefined;
    for (let end = path.indexOf(sep, this.#plainPath.length); end >= 0; end = path.indexOf(sep, end + 1)) {
      if (!lstatSync(path.slice(0, end)).isDirectory()) return undefined;
    }
    return findKept(path, 'refuse');
  }

  /** The path without links, which is under the root unless links may be followed. Throws a 404 otherwise. */
  async locate(names: readonly string[]): Promise<string> {
    const path = this.spell(names);
    if (path === undefined) throw new HTTPNotFound();
    const expected = this.#realPath + names.join(sep);
    // The kernel knows the way to a file that is in use, so asking in place does not wait for a disk.
    const found = isKept(expected) ? realpathSync.native(path) : await resolveLinks(path);
    if (this.#followSymlinks || found === expected) return found;
    // A link is in play, perhaps the root's own. Starting again from one root keeps a deploy from coming in between.
    const root = join(await resolveLinks(this.#path), sep);
    this.#realPath = root;
    const real = await resolveLinks(root + names.join(sep));
    if (!this.#isInside(root, real)) throw new HTTPNotFound();
    return real;
  }

  /** What `names` lead to, if it may be served. For those who cannot wait: routing, and building URLs. */
  peek(names: readonly string[]): Stats | undefined {
    const path = this.spell(names);
    if (path === undefined || !existsSync(path)) return undefined;
    try {
      const real = realpathSync.native(path);
      const isPermitted = this.#followSymlinks || this.#isInside(join(realpathSync.native(this.#path), sep), real);
      return isPermitted ? statSync(real) : undefined;
    } catch {
      // It was there a moment ago.
      return undefined;
    }
  }

  #isInside(root: string, realPath: string): boolean {
    if (realPath + sep === root || realPath === root) return true;
    const names = realPath.slice(root.length).split(sep);
    return realPath.startsWith(root) && names.every((name) => this.allows(name) || VOLUME_REVISION.test(name));
  }
}
