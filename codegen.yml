# "npm run codegen" writes a typed React hook for each operation of the example app. No server has to run.
hooks:
  afterStart: node dist/gateway/cli/main.js schema examples/react/gadwall.config.ts > examples/react/schema.generated.graphql
schema: examples/react/schema.generated.graphql
documents: examples/react/operations/**/*.graphql
generates:
  examples/react/hooks.generated.ts:
    plugins: [typescript, typescript-operations, typescript-urql]
config:
  avoidOptionals: { field: true }
  enumsAsTypes: true
  onlyOperationTypes: true
  skipTypename: true
  useTypeImports: true
  gqlImport: urql#gql
  # A scalar that is missing below is an error, not `any`.
  strictScalars: true
  scalars:
    smallint: number
    # These two can have more digits than a JavaScript number holds.
    bigint: { input: number | string, output: number | string }
    numeric: { input: number | string, output: number | string }
    Float: "number | 'NaN' | 'Infinity' | '-Infinity'"
    float8: "number | 'NaN' | 'Infinity' | '-Infinity'"
    date: string
    time: string
    timestamp: string
    timestamptz: string
    uuid: string
    jsonb: unknown
