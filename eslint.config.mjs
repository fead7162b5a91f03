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

const layerRule = {
  create(context) {
    const folderOf = (path) => path.slice(import.meta.dirname.length + 1).split('/')[0];
    const rowOf = (folder) => LAYERS.findIndex((row) => row.includes(folder));
    const own = folderOf(context.filename);
    const check = ({ source }) => {
      if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
      const other = folderOf(decodeURI(new globalThis.URL(source.value, `file://${context.filename}`).pathname));
      if (other !== own && rowOf(other) <= rowOf(own)) {
        context.report({ node: source, message: `${own}/ may import only from layers below it, not ${other}/.` });
      }
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
    };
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
    plugins: { reel: { rules: { layers: layerRule } } },
    rules: {
      'reel/layers': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      // A method is often async only to fit an interface.
      '@typescript-eslint/require-await': 'off',
      eqeqeq: 'error',
    },
  },
);
