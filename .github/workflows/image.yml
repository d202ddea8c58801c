# On a tag such as v0.1.0: build the image, test it, and push that very image to the repository's own packages.
name: image

on:
  push:
    tags: ["v[0-9]*"]

permissions:
  contents: read
  packages: write

jobs:
  publish:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    env:
      REGISTRY: ${{ vars.IMAGE_REGISTRY }}
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - name: Check the tag, and name the image
        run: |
          version=${GITHUB_REF_NAME#v}
          if ! grep -qxF "__version__ = \"$version\"" scarbor_stream/_version.py; then
            echo "::error::The tag $GITHUB_REF_NAME is not the version in scarbor_stream/_version.py."
            exit 1
          fi
          if [ -z "$REGISTRY" ]; then
            echo "::error::Set the repository variable IMAGE_REGISTRY to the host of GitHub's container registry."
            exit 1
          fi
          echo "IMAGE=$REGISTRY/${GITHUB_REPOSITORY,,}:$version" >> "$GITHUB_ENV"
      - name: Build and test
        run: ENGINE=docker containers/test.sh --build-arg "SOURCE=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY"
      - name: Publish
        env:
          TOKEN: ${{ secrets.GITHUB_TOKEN }}
        run: |
          docker login "$REGISTRY" --username "$GITHUB_ACTOR" --password-stdin <<< "$TOKEN"
          docker push "$IMAGE"
