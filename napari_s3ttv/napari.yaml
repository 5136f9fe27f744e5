name: s3ttv
display_name: s3ttv
categories: [Image Processing, IO]
contributions:
  commands:
    - id: s3ttv.widget
      title: Remove noise, impulses and stripes
      python_name: napari_s3ttv._widget:DenoiseWidget
    - id: s3ttv.read
      title: Open a stack or a cube with its axes, scale and channels
      python_name: napari_s3ttv._reader:get_reader
    - id: s3ttv.write
      title: Save layers as one image with their axes, scale and channels
      python_name: napari_s3ttv._writer:write_layers
    - id: s3ttv.write_in_source_type
      title: Save results in the data type of their sources
      python_name: napari_s3ttv._writer:write_in_source_type
    - id: s3ttv.sample
      title: Make a noisy hyperspectral scene
      python_name: napari_s3ttv._sample:noisy_scene
    - id: s3ttv.sample_stack
      title: Make a noisy z-stack of two channels
      python_name: napari_s3ttv._sample:noisy_stack
  widgets:
    - command: s3ttv.widget
      display_name: Denoise
  menus:
    napari/layers/filter:
      - command: s3ttv.widget
  readers:
    - command: s3ttv.read
      accepts_directories: true
      filename_patterns: [
        "*.tif", "*.tiff", "*.lsm", "*.btf", "*.czi", "*.nd2", "*.lif", "*.zarr",
        "*.hdr", "*.img", "*.dat", "*.raw", "*.bsq", "*.bil", "*.bip", "*.vrt", "*.jp2",
        "*.nc", "*.nc4", "*.h5", "*.hdf5", "*.he5", "*.hspy", "*.mat", "*.npy",
        "*.fits", "*.fit", "*.fts", "*.fz", "*.fits.gz", "*.fit.gz", "*.fts.gz",
      ]
  writers:
    - command: s3ttv.write
      display_name: OME, TIFF or ENVI
      layer_types: [image+]
      filename_extensions: &written [
        .tif, .tiff, .ome.tif, .ome.tiff, .ome.zarr, .zarr, .nc, .hdr, .img, .dat, .raw, .bsq, .bil, .bip,
      ]
    - command: s3ttv.write_in_source_type
      display_name: in the input's type
      layer_types: [image+]
      filename_extensions: *written
  sample_data:
    - command: s3ttv.sample
      key: noisy_scene
      display_name: Noisy hyperspectral scene
    - command: s3ttv.sample_stack
      key: noisy_stack
      display_name: Noisy z-stack of two channels
