import { readFileSync, statSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

// Top to bottom. A folder imports only from rows below its own.
const LAYERS = [
  ['cli'],
  ['daemon', 'tar'],
  ['operator'],
  ['jobs'],
  ['volumes', 'snapshot'],
  ['archive', 'catalog', 'rmt'],
  ['device', 'config'],
  ['threads'],
  ['posix'],
  ['base'],
];
const SOURCES = LAYERS.flat().map((folder) => `${folder}/**/*.ts`);

const folderOf = (path) => path.slice(import.meta.dirname.length + 1).split('/')[0];
const isRelative = (source) => typeof source?.value === 'string' && source.value.startsWith('.');
const onEachImport = (check) => ({
  ImportDeclaration: check,
  ImportExpression: check,
  ExportAllDeclaration: check,
  ExportNamedDeclaration: check,
});

const layerRule = {
  create(context) {
    const rowOf = (folder) => LAYERS.findIndex((row) => row.includes(folder));
    const own = folderOf(context.filename);
    const check = ({ source }) => {
      if (!isRelative(source)) return;
      const other = folderOf(decodeURI(new globalThis.URL(source.value, `file://${context.filename}`).pathname));
      if (other !== own && rowOf(other) <= rowOf(own)) {
        context.report({ node: source, message: `${own}/ may import only from layers below it, not ${other}/.` });
      }
    };
    return onEachImport(check);
  },
};

const RELATIVE_IMPORT = /\b(?:from |import[ (])'(\.[^']*)'/g;
const importCache = new Map();

const fileOf = (importer, specifier) => resolve(dirname(importer), `${specifier.replace(/\.js$/, '')}.ts`);

/** Reads imports with a pattern, which costs far less than parsing. An editor keeps the cache, hence the mtime. */
function importsOf(file) {
  const mtime = statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  if (mtime === undefined) return [];
  if (importCache.get(file)?.mtime !== mtime) {
    const matches = [...readFileSync(file, 'utf8').matchAll(RELATIVE_IMPORT)];
    importCache.set(file, { mtime, imports: matches.map((match) => fileOf(file, match[1])) });
  }
  return importCache.get(file).imports;
}

/** The files by which `file` imports `target`, if it does. */
function importChain(file, target, visited) {
  if (file === target) return [file];
  // A circle through two top folders breaks the layer rule, so the search can stay in one.
  if (visited.has(file) || folderOf(file) !== folderOf(target)) return undefined;
  visited.add(file);
  for (const next of importsOf(file)) {
    const chain = importChain(next, target, visited);
    if (chain) return [file, ...chain];
  }
  return undefined;
}

// Imports of types count too.
const circleRule = {
  create(context) {
    const visited = new Set();
    return onEachImport(({ source }) => {
      if (!isRelative(source)) return;
      const chain = importChain(fileOf(context.filename, source.value), context.filename, visited);
      if (!chain) return;
      const names = chain.map((file) => relative(import.meta.dirname, file));
      context.report({ node: source, message: `This import leads back here: ${names.join(' > ')}.` });
    });
  },
};

export default defineConfig(
  { ignores: ['dist', '.demo'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  // Tar headers and terminals are full of control characters.
  { rules: { 'no-control-regex': 'off' } },
  {
    files: SOURCES,
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    plugins: { reel: { rules: { layers: layerRule, 'no-circles': circleRule } } },
    rules: {
      'reel/layers': 'error',
      'reel/no-circles': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/no-restricted-imports': [
        'error',
        { name: 'koffi', allowTypeImports: true, message: 'Use posix/foreign.ts, which is safe on every thread.' },
      ],
      // A method is often async only to fit an interface.
      '@typescript-eslint/require-await': 'off',
      eqeqeq: 'error',
    },
  },
);
