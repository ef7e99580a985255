import { createRequire } from 'node:module';

/** Defers loading a package or a built-in module to its first use, so that importing aiowire stays quick. */
export function lazyModule<T>(name: string): () => T {
  let loaded: T | undefined;
  return () => {
    loaded ??= createRequire(import.meta.url)(name) as T;
    return loaded;
  };
}
