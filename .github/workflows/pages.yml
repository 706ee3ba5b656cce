name: Publish the book
on:
  push:
    branches: [main]
permissions:
  contents: read
  pages: write
  id-token: write
concurrency: pages
jobs:
  book:
    runs-on: ubuntu-latest
    environment: github-pages
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: make
      - uses: actions/upload-pages-artifact@v5
        with:
          path: book/_build/html
      - uses: actions/deploy-pages@v5
