import loadPackage from './load-package.cjs';

/**
 * Defers loading a package or a built-in module to its first use, so that importing aiowire stays quick. A dependency
 * also needs its line in load-package.cjs.
 */
export function lazyModule<T>(name: string): () => T {
  let loaded: T | undefined;
  return () => {
    loaded ??= (name.startsWith('node:') ? process.getBuiltinModule(name) : loadPackage(name)) as T;
    return loaded;
  };
}

export const crypto = lazyModule<typeof import('node:crypto')>('node:crypto');
export const dns = lazyModule<typeof import('node:dns/promises')>('node:dns/promises');
export const fs = lazyModule<typeof import('node:fs')>('node:fs');
export const fsPromises = lazyModule<typeof import('node:fs/promises')>('node:fs/promises');
export const http2 = lazyModule<typeof import('node:http2')>('node:http2');
export const os = lazyModule<typeof import('node:os')>('node:os');
export const stream = lazyModule<typeof import('node:stream')>('node:stream');
export const tls = lazyModule<typeof import('node:tls')>('node:tls');
export const zlib = lazyModule<typeof import('node:zlib')>('node:zlib');
