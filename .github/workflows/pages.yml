# The job that runs the project's code can only read. Each right to publish is held by a job that runs none of it.
name: Publish the book
on:
  push:
    branches: [main]
permissions: {}
concurrency: pages
jobs:
  build:
    runs-on: ubuntu-latest
    permissions:
      contents: read
      pages: read
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - name: Ask GitHub for the book's addresses
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          url="$(gh api "repos/$GITHUB_REPOSITORY/pages" --jq .html_url)"
          echo "BOOK_URL=$url" >> "$GITHUB_ENV"
          echo "BOOK_REPOSITORY=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" >> "$GITHUB_ENV"
      - run: make
      - uses: actions/upload-pages-artifact@v5
        with:
          path: book/_build/html

  publish:
    needs: build
    runs-on: ubuntu-latest
    environment: github-pages
    permissions:
      pages: write
      id-token: write
    steps:
      - uses: actions/deploy-pages@v5

  # Colab and Binder open notebooks from git, so the class's folder gets a branch, which each run replaces.
  notebooks:
    needs: publish
    runs-on: ubuntu-latest
    permissions:
      actions: read
      contents: write
    env:
      GH_TOKEN: ${{ github.token }}
    steps:
      - run: |
          gh run download "$GITHUB_RUN_ID" --repo "$GITHUB_REPOSITORY" --name github-pages
          tar -xf artifact.tar ./downloads/demultiple-class.zip
          unzip -q downloads/demultiple-class.zip
          cd demultiple-class
          git init --quiet
          git add .
          git -c user.name="The demultiple developers" -c user.email="" commit --quiet -m "Notebooks of $GITHUB_SHA"
          gh auth setup-git
          git push --force "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" HEAD:refs/heads/published-notebooks
