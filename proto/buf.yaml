version: v2
lint:
  use:
    - STANDARD
    - COMMENT_MESSAGE
    - COMMENT_RPC
    - COMMENT_SERVICE
breaking:
  use:
    - FILE
  ignore:
    # No other program may use these. What is stored of them is held by tests/stored.
    - cutwin/internal
