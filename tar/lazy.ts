import { createRequire } from 'node:module';

/**
 * Loads a module of this folder on first need. Start-up time is mostly module loading, and `import()` would add
 * the ES module loader to it.
 */
export const load = createRequire(__filename) as <Module>(path: string) => Module;
