import { createRequire } from 'node:module';
import { isAbsolute, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { kindOf } from '../errors/errors.ts';
import { Application } from '../web/app/application.ts';
import { CommandError } from './errors.ts';

const TYPESCRIPT_FAULTS = [
  'ERR_UNKNOWN_FILE_EXTENSION',
  'ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX',
  'ERR_UNSUPPORTED_NODE_MODULES_TYPE_STRIPPING',
];

/** Imports `MODULE[:EXPORT]`, and calls the export if it is a factory. */
export async function loadApp(target: string): Promise<Application> {
  const [, specifier = target, name = 'default'] = /^(.+):([\p{ID_Continue}$]+)$/u.exec(target) ?? [];
  const exported = pickExport(await importModule(specifier), specifier, name);
  const app: unknown = await (typeof exported === 'function' ? exported() : exported);
  if (app instanceof Application) return app;
  const subject = `${name === 'default' ? 'The default export' : `The export ${name}`} of ${specifier}`;
  const problem =
    kindOf(app) === 'Application'
      ? 'comes from another copy of aiowire: run the command of that copy, with npx aiowire'
      : `${typeof exported === 'function' ? 'returned' : 'is'} ${kindOf(app)}, not an Application`;
  throw new CommandError('ERR_NOT_AN_APPLICATION', `${subject} ${problem}`);
}

async function importModule(specifier: string): Promise<Record<string, unknown>> {
  const path = locate(specifier);
  try {
    return await import(pathToFileURL(path).href);
  } catch (cause) {
    const { code = '', message } = (cause ?? {}) as NodeJS.ErrnoException;
    const isTypeScript = /\.[cm]?tsx?$/.test(path);
    const cannotRead = TYPESCRIPT_FAULTS.includes(code);
    if (isTypeScript && cannotRead) {
      const advice = 'compile it first, or install tsx and set NODE_OPTIONS=--import=tsx';
      const why = code === 'ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX' ? ` (${message.split('\n', 1)[0]})` : '';
      const text = `Node ${process.versions.node} cannot load the TypeScript in ${specifier}${why}: ${advice}`;
      throw new CommandError('ERR_TYPESCRIPT_UNSUPPORTED', text, { cause });
    }
    if (code === 'ERR_MODULE_NOT_FOUND') throw new CommandError(code, message.split('\n', 1)[0], { cause });
    throw cause;
  }
}

/** A file first, with or without `.js`, and then an installed package. */
function locate(specifier: string): string {
  const require = createRequire(isAbsolute(specifier) ? specifier : resolve(workingFolder(specifier), 'package.json'));
  for (const candidate of [resolve(specifier), specifier]) {
    try {
      return require.resolve(candidate);
    } catch {}
  }
  throw new CommandError(
    'ERR_MODULE_NOT_FOUND',
    `Cannot find the module ${specifier} from ${workingFolder(specifier)}`,
  );
}

function workingFolder(specifier: string): string {
  try {
    return process.cwd();
  } catch (cause) {
    const message = `Cannot find the module ${specifier}: the working directory has been deleted`;
    throw new CommandError('ERR_MODULE_NOT_FOUND', message, { cause });
  }
}

function pickExport(module: Record<string, unknown>, specifier: string, name: string): unknown {
  // What CommonJS exports lies one level down.
  const inner = Object(module.default) as Record<string, unknown>;
  const exported = name === 'default' && inner.__esModule ? inner.default : (module[name] ?? inner[name]);
  if (exported !== undefined) return exported;
  const names = Object.keys(module).filter((each) => !['__esModule', 'module.exports', name].includes(each));
  const hint = names.length === 0 ? '' : `; it exports ${names.join(', ')} (name one as in ${specifier}:${names[0]})`;
  const missing = name === 'default' ? 'default export' : `export named ${name}`;
  throw new CommandError('ERR_EXPORT_NOT_FOUND', `${specifier} has no ${missing}${hint}`);
}
