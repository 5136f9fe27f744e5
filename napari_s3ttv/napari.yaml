name: s3ttv
display_name: s3ttv
categories: [Image Processing, IO]
contributions:
  commands:
    - id: s3ttv.widget
      title: Remove noise, impulses and stripes
      python_name: napari_s3ttv._widget:DenoiseWidget
    - id: s3ttv.read
      title: Open an ENVI file or a hyperspectral GeoTIFF
      python_name: napari_s3ttv._reader:get_reader
    - id: s3ttv.write
      title: Save an image with its georeferencing and wavelengths
      python_name: napari_s3ttv._writer:write_image
    - id: s3ttv.sample
      title: Make a noisy hyperspectral scene
      python_name: napari_s3ttv._sample:noisy_scene
  widgets:
    - command: s3ttv.widget
      display_name: Denoise
  menus:
    napari/layers/filter:
      - command: s3ttv.widget
  readers:
    - command: s3ttv.read
      filename_patterns: ["*.hdr", "*.img", "*.dat", "*.raw", "*.bsq", "*.bil", "*.bip", "*.tif", "*.tiff"]
  writers:
    - command: s3ttv.write
      display_name: GeoTIFF or ENVI
      layer_types: [image]
      filename_extensions: [.tif, .tiff, .hdr, .img, .dat, .raw, .bsq, .bil, .bip]
  sample_data:
    - command: s3ttv.sample
      key: noisy_scene
      display_name: Noisy hyperspectral scene
