// Compiles src/ into a fresh dist/, so that a deleted source file leaves nothing behind.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';

rmSync('dist', { recursive: true, force: true });
process.exit(spawnSync('tsc', { stdio: 'inherit', shell: true }).status ?? 1);
